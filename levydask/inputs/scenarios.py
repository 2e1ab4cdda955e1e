"""From a job's shocks to scenarios."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from levydask.errors import InputError
from levydask.inputs.job import Shock
from levydask.inputs.market import MarketData
from levydask.inputs.shock_rules import Shockable, bounds_of, out_of_bounds, queried_from
from levydask.models.parameters import MARKET_SHOCKS
from levydask.risk.shocks import Scenario, Target

log = logging.getLogger("levydask")


def scenarios_of(shocks: Mapping[str, Mapping[str, Shock]], market: MarketData) -> list[Scenario]:
    """Raises InputError for a shock that is not understood, or that touches nothing."""
    shockable = Shockable(market)
    return [_scenario(name, table, shockable) for name, table in shocks.items()]


def _scenario(name: str, shocks: Mapping[str, Shock], shockable: Shockable) -> Scenario:
    where = f"[scenarios.{name}]"
    if not shocks:
        raise InputError(f"{where} has no shock; give one of {', '.join(MARKET_SHOCKS)}, or a parameter")
    try:
        sizes = _sizes(shocks, shockable, where)
        scenario = Scenario(name, sizes, shockable.assets, shockable.market.currency)
        for model_name, model in shockable.models.items():
            if isinstance(fault := scenario.model(model_name, model), str):
                log.warning("%s. Shocks to a model are relative: 0.1 adds a tenth", fault)
        return replace(scenario, untouched=shockable.untouched(scenario))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def _sizes(shocks: Mapping[str, Shock], shockable: Shockable, where: str) -> dict[Target, float]:
    sizes: dict[Target, float] = {}
    for key, shock in shocks.items():
        lowest, highest = bounds_of(key)
        for name, size in shock.items() if isinstance(shock, dict) else [(None, shock)]:
            sizes |= {(key, exact): size for exact in shockable.spellings(key, name)}
            if not lowest < size < highest:
                raise ValueError(f"{key} = {size:g} is {out_of_bounds(key, size)}")
            if size >= queried_from(key):
                log.warning(
                    "%s: %s = %g is a rise of %.0f%%; for %g%% write %g",
                    *(where, key, size, 100 * size, size, size / 100),
                )
    return sizes
