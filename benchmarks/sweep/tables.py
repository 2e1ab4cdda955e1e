"""A small random table of scenarios for a drawn trade, and what each of its rows makes of the trade."""

import copy

import numpy as np

from benchmarks.sweep.dice import Dice, rounded
from benchmarks.sweep.draws import Draw
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.heston.law import is_heston
from benchmarks.sweep.reference.terms import expires_today, needs_steps, spots_of, terms_of
from tests.reference.payments import level_of

_FURTHEST = 2.0  # move of a spot's logarithm
_LEVELS = "strike", "barrier", "autocall_barrier", "coupon_barrier", "low", "high"


def is_too_slow(draw: Draw) -> bool:
    """Its price alone can take minutes, and its only reference is a wide bracket."""
    return needs_steps(draw.spec) and is_heston(draw.spec) and "basket" in draw.tags


def with_table(draw: Draw) -> Draw:
    """In place of its Greeks. Half are short, so that either side of a trade can be in the tail."""
    dice, market = Dice(draw.seed, draw.number, 2), draw.spec["market"]
    names = list(market["underlyings"])
    # The largest shock in each column but those of spots.
    others = {f"vol.{name}": 0.5 for name in names} if dice.chance(0.3) else {}
    if dice.chance(0.25):
        others |= {f"rate.{currency}": 0.02 for currency in ("USD", *market.get("currencies", ()))}
    if dice.chance(0.2):
        others |= {f"dividend.{name}": 0.02 for name in names}
    rows = []
    for row in range(dice.whole(8, 12)):
        shocks = {f"spot.{n}": x for n, x in zip(names, np.expm1(_moves(dice, draw.spec)), strict=True)}
        size = dice.pick(0.0, 0.03, 0.4, 1.0)
        shocks |= {column: size * most * dice.between(-1, 1) for column, most in others.items()}
        # With its unit, no shock is taken for a mistake.
        rows.append({"scenario": f"s{row}"} | {key: f"{rounded(100 * x, 6)}%" for key, x in shocks.items()})
    settings = {key: value for key, value in draw.settings.items() if key != "greeks"}
    settings["accuracy"] = {key: value for key, value in settings["accuracy"].items() if key != "greek_error"}
    settings |= {"scenario_table": rows} | ({"var": dice.pick(0.7, 0.8, 0.85)} if dice.chance(0.8) else {})
    spec = draw.spec | {"trade": draw.spec["trade"] | {"quantity": dice.pick(1, -1)}}
    return draw._replace(spec=spec, settings=settings, greeks=[])


def _moves(dice: Dice, spec: Table) -> Array:
    """Of the spots' logarithms: at random, or to either side of one of the trade's levels."""
    terms = terms_of(spec)
    usual = np.clip(terms.law.moves(terms.steps.sum()), 0.01 if expires_today(spec) else 1e-4, 1.0)
    if (distances := _distances(spec)) and dice.chance(0.3):
        beyond = dice.pick(1, -1) * dice.scale(0.003, 0.5) * usual.mean()
        return np.full(len(usual), dice.pick(*distances) + beyond)
    size = dice.pick(dice.scale(1e-4, 0.1), dice.between(0.1, 1), dice.between(0.1, 1), dice.between(1, 4))
    signs = dice.pick(dice.pick(1, -1), dice.rng.uniform(-1, 1, len(usual)))
    return np.clip(size * signs * usual, -_FURTHEST, _FURTHEST)


def _distances(spec: Table) -> list[float]:
    """The moves of all the spots that would take today's level to each of the trade's."""
    trade, spots = spec["trade"], spots_of(spec)
    initial = trade.get("initial_fixing", 1.0)
    initial = spec["past"].get(trade["start"], spots) if initial == "start" else initial
    today = level_of(trade, (trade["weights"] * spots / initial)[None])[0]
    terms = [term if isinstance(term := trade.get(key), list) else [term] for key in _LEVELS]
    levels = [level for term in terms for level in term[:2] if isinstance(level, float)]
    return [float(x) for level in levels if level * today > 0 and abs(x := np.log(level / today)) < _FURTHEST]


def shocked(spec: Table, row: Table) -> Table:
    """Its fixings stay, and so does `set_at`."""
    spec = copy.deepcopy(spec)
    market = spec["market"]
    shocks = {key: float(cell.removesuffix("%")) / 100 for key, cell in row.items() if key != "scenario"}
    for name, own in market["underlyings"].items():
        own["spot"] *= 1 + shocks[f"spot.{name}"]
        own["dividend"] = _shifted(own["dividend"], shocks.get(f"dividend.{name}", 0.0))
    for currency, own in {"USD": market, **market.get("currencies", {})}.items():
        own["rate"] = _shifted(own["rate"], shocks.get(f"rate.{currency}", 0.0))
    if any(vols := [shocks.get(f"vol.{name}", 0.0) for name in market["underlyings"]]):
        spec["scale"] = [1 + vol for vol in vols]
    return spec


def _shifted(curve: float | Table, shift: float) -> float | Table:
    return (
        {point: rate + shift for point, rate in curve.items()} if isinstance(curve, dict) else curve + shift
    )
