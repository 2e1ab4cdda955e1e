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
from levydask.models.changes import CORRELATIONS, changed, parameters_of, scaled
from levydask.models.parameters import MARKET_SHOCKS, Model
from levydask.risk.scenarios import Scenario
from levydask.schema import unknown_name
from levydask.valuation.market import Asset, Quanto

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
        self.assets = [asset for asset in market.assets.values() if isinstance(asset, Asset)]
        self.models = {asset.model_name: asset.model for asset in self.assets}
        self.touched: dict[str, set[str]] = {key: set() for key in shocks}

    def scenario(self) -> Scenario:
        self._check()
        models = {name: self._model(name, model) for name, model in self.models.items()}
        for model in models.values():
            if isinstance(model, str):
                log.warning("%s. Shocks to a model are relative: 0.1 adds a tenth", model)
        assets = self.market.assets | {
            asset.name: self._asset(asset, models[asset.model_name]) for asset in self.assets
        }
        for key in self.shocks:
            if key in _PARAMETERS and key != "activity" and not self.touched[key] and not self._invalid(key):
                raise InputError(
                    f"{self.where}: {key} touches nothing: the shock is relative, and the parameter is 0"
                )
        alone = {
            key: sorted(self.models.keys() - self.touched[key]) for key in self.shocks if key in _PARAMETERS
        }
        untouched = "; ".join(
            f"{key} leaves alone {', '.join(names)}" for key, names in alone.items() if names
        )
        return Scenario(self.name, assets, untouched)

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

    def _size(self, key: str, *names: str) -> float:
        """The shock for the first of these names that has one. The last is a model's, or a currency's."""
        shock = self.shocks.get(key, {})
        sizes = {folded(name): size for name, size in shock.items()} if isinstance(shock, dict) else {}
        size = (
            next((sizes[folded(n)] for n in names if folded(n) in sizes), None)
            if isinstance(shock, dict)
            else shock
        )
        if size is not None:
            self.touched[key].add(names[-1])
        return size or 0.0

    def _model(self, name: str, model: Model) -> Model | str:
        updates = {}
        for key, values in parameters_of(model).items():
            if values.ndim == 1:
                sizes = np.array([self._size(key, asset, name) for asset in model.underlyings])
            else:
                sizes = np.array(self._size(key, *model.underlyings[: len(model.underlyings) == 1], name))
            shocked = values * (1 + sizes * (1 - np.eye(len(values)) if key in CORRELATIONS else 1))
            if (shocked != values).any():
                updates[key] = shocked
            elif sizes.any():
                self.touched[key].discard(name)  # a share of zero is zero
        factors = np.array([1 + self._size("vol", asset, name) for asset in model.underlyings])
        try:
            model = changed(model, **updates) if updates else model
            if self._size("activity", name) <= -1:
                raise ValueError("its activity is not positive")
            return scaled(model, factors) if (factors != 1).any() else model
        except ValueError as error:
            return f"scenario {self.name} makes model {name} invalid: {error}"

    def _quanto(self, currency: str, quanto: Quanto | str) -> Quanto | str:
        if isinstance(quanto, str):
            return quanto
        fx = quanto.fx * (1 + (currency != self.market.currency) * self._size("fx", currency))
        return quanto._replace(rate=quanto.rate.shifted(self._size("rate", currency)), fx=fx)

    def _asset(self, asset: Asset, model: Model | str) -> Asset | str:
        if isinstance(model, str):
            return model
        foreign = asset.currency != self.market.currency
        return replace(
            asset,
            spot=asset.spot * (1 + self._size("spot", asset.name, asset.model_name)),
            dividend=asset.dividend.shifted(self._size("dividend", asset.name, asset.model_name)),
            rate=asset.rate.shifted(self._size("rate", asset.currency)),
            fx=asset.fx * (1 + foreign * self._size("fx", asset.currency)),
            model=model,
            quantos={code: self._quanto(code, quanto) for code, quanto in asset.quantos.items()},
            activity=asset.activity.scaled(1 + self._size("activity", asset.model_name)),
        )
