"""What may be shocked in a market, and by how much: the same for a named scenario as for a table."""

import math
from collections.abc import Collection

from levydask.inputs.market import MarketData, listed_underlyings
from levydask.inputs.spelling.names import folded
from levydask.models import FAMILIES
from levydask.models.changes import parameters_of
from levydask.models.parameters import MARKET_SHOCKS
from levydask.risk.shocks import EVERYTHING, Scenario
from levydask.schema import unknown_name
from levydask.valuation.market import Asset

PARAMETERS = sorted(
    {key for family in FAMILIES.values() for key in family.model_fields} - {"type", "underlyings"}
)
KEYS = (*MARKET_SHOCKS, *PARAMETERS)
ABSOLUTE = ("rate", "dividend")
_QUERIED = {"spot": 1.0, "fx": 1.0, "vol": 2.0, "sigma": 2.0, "rate": 0.2, "dividend": 0.2}


def bounds_of(key: str) -> tuple[float, float]:
    """A shock lies strictly between these."""
    return (-1, 1) if key in ABSOLUTE else (-1 if key in MARKET_SHOCKS else -10, 10)


def queried_from(key: str) -> float:
    """From this size up, a shock is more often a percentage than meant."""
    return _QUERIED.get(key, math.inf)


def percent_advice(key: str, size: float) -> str:
    points = f", and for {size:g} basis points {size / 10_000:g}" * (key in ABSOLUTE)
    return f"for {size:g}% write {size / 100:g}{points}"


def out_of_bounds(key: str, size: float) -> str:
    falls_to_0 = size == -1 and key not in ABSOLUTE
    advice = "a price or volatility cannot fall to 0" if falls_to_0 else percent_advice(key, size)
    return f"a change of {size:.0%}; {advice}"


class Shockable:
    """The parts of a market, by the names that shocks give them. A fault is a ValueError."""

    def __init__(self, market: MarketData) -> None:
        self.market = market
        self.assets = {name: asset for name, asset in market.assets.items() if isinstance(asset, Asset)}
        self.models = {asset.model_name: asset.model for asset in self.assets.values()}
        self._by_folded: dict[str, dict[str, list[str]]] = {}

    def spellings(self, key: str, name: str | None) -> list[str]:
        """The market's own, of a name as it was typed. No name stands for everything."""
        if key not in KEYS:
            raise ValueError(unknown_name("key", key, KEYS))
        if key not in self._by_folded:
            self._by_folded[key] = {}
            for exact in dict.fromkeys(self.names(key)):
                self._by_folded[key].setdefault(folded(exact), []).append(exact)
        if not (known := self._by_folded[key]):
            lack = "the market has no other currency" if key == "fx" else "no model has this parameter"
            raise ValueError(f"{key} touches nothing: {lack}")
        if key == "fx" and name is not None and folded(name) == folded(self.market.currency):
            raise ValueError(f"fx touches nothing: {name} is the reporting currency, whose fx is always 1")
        if name is not None and folded(name) not in known:
            raise ValueError(f"{key} touches nothing: {unknown_name('name', name, self.names(key))}")
        return [EVERYTHING] if name is None else known[folded(name)]

    def untouched(self, scenario: Scenario) -> str:
        """The models that each shock of a parameter leaves alone."""
        alone = {
            key: sorted(name for name, model in self.models.items() if not scenario.touches(key, name, model))
            for key in dict.fromkeys(key for key, _ in scenario.shocks)
            if key in PARAMETERS
        }
        for key, names in alone.items():
            if key != "activity" and len(names) == len(self.models) and not self._invalid(key):
                raise ValueError(f"{key} touches nothing: the shock is relative, and the parameter is 0")
        return "; ".join(f"{key} leaves alone {', '.join(names)}" for key, names in alone.items() if names)

    def reach(self, key: str, name: str) -> set[str]:
        """The underlyings, or else the currencies, that a shock is for."""
        if name == EVERYTHING:
            return set().union(*(self.reach(key, each) for each in self.names(key) if each))
        if key in ("fx", "rate"):
            return {name}
        own = {name} if name in self.market.assets else set()
        return own.union(self.models[name].underlyings if name in self.models else ())

    def names(self, key: str) -> Collection[str]:
        """The names by which a shock can be given."""
        if key in ("fx", "rate"):
            codes = {code.strip().upper() for code in self.market.source.get("currencies", {})}
            return sorted(codes - {self.market.currency} if key == "fx" else codes | {self.market.currency})
        if key in MARKET_SHOCKS:
            return [*self.market.assets, *self.market.source["models"]]
        if key == "activity":
            return list(self.market.source["models"])
        found = {name: parameters_of(model).get(key) for name, model in self.models.items()}
        owners = [(name, values.ndim) for name, values in found.items() if values is not None]
        by_asset = [
            self.models[n].underlyings
            for n, rank in owners
            if rank == 1 or len(self.models[n].underlyings) == 1
        ]
        return (
            [name for name, _ in owners] + [name for names in by_asset for name in names] + self._invalid(key)
        )

    def _invalid(self, key: str) -> list[str]:
        """Bad models that have a parameter, and their underlyings. Their trades fail, and not the job."""
        tables = self.market.source["models"].items()
        bad = [(n, t) for n, t in tables if n not in self.models and isinstance(t, dict) and key in t]
        return [name for model, table in bad for name in (model, *listed_underlyings(table))]
