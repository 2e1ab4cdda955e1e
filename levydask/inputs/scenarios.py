"""From a job's shocks to scenarios."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from levydask.errors import InputError
from levydask.inputs.job import Shock
from levydask.inputs.market import MarketData, listed_underlyings
from levydask.inputs.spelling.names import folded
from levydask.models import FAMILIES
from levydask.models.changes import parameters_of
from levydask.models.parameters import MARKET_SHOCKS
from levydask.risk.shocks import EVERYTHING, Scenario
from levydask.schema import unknown_name
from levydask.valuation.market import Asset

log = logging.getLogger("levydask")

# From these sizes up, a shock is more often a percentage than meant.
_QUERIED = {"spot": 1.0, "fx": 1.0, "vol": 2.0, "sigma": 2.0, "rate": 0.2, "dividend": 0.2}
_PARAMETERS = sorted(
    {key for family in FAMILIES.values() for key in family.model_fields} - {"type", "underlyings"}
)


def scenarios_of(shocks: Mapping[str, Mapping[str, Shock]], market: MarketData) -> list[Scenario]:
    """Raises InputError for a shock that is not understood, or that touches nothing."""
    return [_Shocker(name, table, market).scenario() for name, table in shocks.items()]


class _Shocker:
    def __init__(self, name: str, shocks: Mapping[str, Shock], market: MarketData) -> None:
        self.name, self.shocks, self.market = name, shocks, market
        self.where = f"[scenarios.{name}]"
        self.assets = {name: asset for name, asset in market.assets.items() if isinstance(asset, Asset)}
        self.models = {asset.model_name: asset.model for asset in self.assets.values()}

    def scenario(self) -> Scenario:
        self._check()
        sizes = {
            (key, exact): size
            for key, shock in self.shocks.items()
            for name, size in (shock.items() if isinstance(shock, dict) else [(None, shock)])
            for exact in self._spellings(key, name)
        }
        scenario = Scenario(self.name, sizes, self.assets, self.market.currency)
        for name, model in self.models.items():
            if isinstance(fault := scenario.model(name, model), str):
                log.warning("%s. Shocks to a model are relative: 0.1 adds a tenth", fault)
        alone = {
            key: sorted(name for name, model in self.models.items() if not scenario.touches(key, name, model))
            for key in self.shocks
            if key in _PARAMETERS
        }
        for key, names in alone.items():
            if key != "activity" and len(names) == len(self.models) and not self._invalid(key):
                raise InputError(
                    f"{self.where}: {key} touches nothing: the shock is relative, and the parameter is 0"
                )
        untouched = "; ".join(
            f"{key} leaves alone {', '.join(names)}" for key, names in alone.items() if names
        )
        return replace(scenario, untouched=untouched)

    def _spellings(self, key: str, name: str | None) -> list[str]:
        """The market's own, of a name as it was typed."""
        if name is None:
            return [EVERYTHING]
        return [exact for exact in self._targets(key) if folded(exact) == folded(name)]

    def _check(self) -> None:
        if not self.shocks:
            raise InputError(
                f"{self.where} has no shock; give one of {', '.join(MARKET_SHOCKS)}, or a parameter"
            )
        for key, shock in self.shocks.items():
            if key not in (*MARKET_SHOCKS, *_PARAMETERS):
                raise InputError(f"{self.where}: {unknown_name('key', key, (*MARKET_SHOCKS, *_PARAMETERS))}")
            if not (targets := self._targets(key)):
                lack = "the market has no other currency" if key == "fx" else "no model has this parameter"
                raise InputError(f"{self.where}: {key} touches nothing: {lack}")
            known = set(map(folded, targets))
            for name, size in shock.items() if isinstance(shock, dict) else [(None, shock)]:
                if name is not None and folded(name) not in known:
                    raise InputError(
                        f"{self.where}: {key} touches nothing: {unknown_name('name', name, targets)}"
                    )
                lowest, highest = {"rate": (-1, 1), "dividend": (-1, 1)}.get(
                    key, (-1 if key in MARKET_SHOCKS else -10, 10)
                )
                if not lowest < size < highest:
                    advice = (
                        "a price or volatility cannot fall to 0"
                        if size == -1
                        else f"for {size:g}% write {size / 100:g}"
                    )
                    if key in ("rate", "dividend") and size != -1:
                        advice += f", and for {size:g} basis points {size / 10_000:g}"
                    raise InputError(f"{self.where}: {key} = {size:g} is a change of {size:.0%}; {advice}")
                if size >= _QUERIED.get(key, np.inf):
                    log.warning(
                        "%s: %s = %g is a rise of %.0f%%; for %g%% write %g",
                        *(self.where, key, size, 100 * size, size, size / 100),
                    )

    def _targets(self, key: str) -> Collection[str]:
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
