"""Greeks as true derivatives: tiny bumps of a deterministic price, checked by halving them, or of samples."""

import copy
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.sweep.reference import expiring, sampling, structured
from benchmarks.sweep.reference.aliases import Array, Label, Table, Values
from benchmarks.sweep.reference.heston import two_grids
from benchmarks.sweep.reference.heston.law import BOUNDS, TYPES, is_heston
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference, settle
from benchmarks.sweep.reference.laws import LAWS, covariance, parameters_of
from benchmarks.sweep.reference.prices import best_ladder
from benchmarks.sweep.reference.single import single_of
from benchmarks.sweep.reference.terms import (
    day_of,
    expires_today,
    is_structured,
    needs_steps,
    observation_days,
    size_of,
    spots_of,
    terms_of,
)

_BUMP = 2e-3  # of the factor's scale
_WIDE_BUMP = 0.1  # the same, for payoffs that jump
_MOST_HALVINGS = 5
_ACROSS_A_KINK = 0.05  # if halving moves a difference by this share, the first bump's grid error is no guide
# Multiples of the bump, and their coefficients. All are of second order.
_CENTRAL, _ONE_SIDED = {1: 0.5, -1: -0.5}, {0: -1.5, 1: 2.0, 2: -0.5}
_CURVATURE = {1: 1.0, 0: -2.0, -1: 1.0}


Move = Callable[[Table, float], None]  # changes a spec in place, by a step


class Factor(NamedTuple):
    move: Move
    scale: float  # a move over which the price can change much
    stencil: dict[int, float] = _CENTRAL
    direction: float = 1.0

    @property
    def one_sided(self) -> bool:
        return self.stencil is _ONE_SIDED

    @property
    def order(self) -> int:
        return 2 if self.stencil is _CURVATURE else 1


def factors_of(spec: Table) -> dict[Label, Factor]:
    """By the `greek` and the `factor` of the results."""
    terms, names = terms_of(spec, 4), list(spec["market"]["underlyings"])
    deviations, expiry = terms.law.deviations, day_of(spec["trade"]["expiry"])
    moves = np.clip(terms.law.moves(terms.steps[0]), 1e-4, 0.2)
    found = {}
    for asset, (name, spot) in enumerate(zip(names, spots_of(spec), strict=True)):
        found["delta", name] = Factor(partial(_move_spot, name), spot * moves[asset])
        found["gamma", name] = found["delta", name]._replace(stencil=_CURVATURE)
        if deviations[asset] > 1e-6:
            widen = partial(_widen, np.eye(len(names))[asset] / deviations[asset])
            found["vega", name] = Factor(widen, deviations[asset] / 2)
    if expires_today(spec):
        return {label: factor for label, factor in found.items() if label[0] != "vega"}
    found["rho", spec["market"]["currency"]] = Factor(_move_rate, moves.min() / (expiry / 365))
    for currency in spec["market"].get("currencies", ()):
        found["rho", currency] = Factor(partial(_move_rate_abroad, currency), moves.min() / (expiry / 365))
    # Time must stop well short of the next date, and of any curve's pillar.
    days = np.append(observation_days(spec["trade"]), [expiry, 1.0 if is_structured(spec) else 5.0])
    found["theta", ""] = Factor(_wait, days[days > 0].min() / 365, _ONE_SIDED)
    return found | {
        ("model", f"m.{name}"): f for name, f in _parameters(spec["market"]["models"]["m"], names)
    }


def _parameters(model: Table, names: list[str]) -> Iterator[tuple[str, Factor]]:
    heston = model["type"] in TYPES
    for key, value in parameters_of(model).items():
        if key.endswith("correlation"):
            least = np.linalg.eigvalsh(covariance(np.ones(len(names)), value))[0]
            factor = Factor(partial(_move_parameter, key, ...), np.clip(least, 0.01, 0.2))
            inwards = factor._replace(stencil=_ONE_SIDED, direction=-np.sign(np.min(value)))
            yield key, factor if least > 1e-4 else inwards
            continue
        low, high = (BOUNDS if heston else LAWS[model["type"]].bounds).get(key, (-np.inf, np.inf))
        for asset, number in enumerate(np.atleast_1d(value)):
            place = asset if np.ndim(value) else ...
            factor = Factor(partial(_move_parameter, key, place), _scale(model, key, number))
            if min(number - low, high - number) < _BUMP * factor.scale:
                direction = 1.0 if number - low < high - number else -1.0
                factor = factor._replace(stencil=_ONE_SIDED, direction=direction)
            by_asset = np.ndim(value) and (heston or LAWS[model["type"]].mixer)
            yield f"{key}.{names[asset]}" if by_asset else key, factor


def _scale(model: Table, key: str, number: float) -> float:
    if model["type"] not in TYPES:
        return max(abs(number) / 4, 0.002)
    if key == "rho":
        return float(np.clip(2 * (1 - abs(number)), 0.1, 0.5))
    variance = np.add(model["v0"], model["theta"]).min() / 2
    at_zero = {"v0": variance / 8, "theta": variance / 4, "xi": np.sqrt(variance), "kappa": 0.25}
    return abs(number) / 2 or at_zero.get(key, 0.02)


def _move_spot(name: str, spec: Table, step: float) -> None:
    spec["market"]["underlyings"][name]["spot"] += step


def _widen(rates: Array, spec: Table, step: float) -> None:
    spec["scale"] = 1 + step * rates


def _move_rate(spec: Table, step: float) -> None:
    rate = spec["market"]["rate"]
    spec["market"]["rate"] = {k: v + step for k, v in rate.items()} if isinstance(rate, dict) else rate + step


def _move_rate_abroad(currency: str, spec: Table, step: float) -> None:
    spec["market"]["currencies"][currency]["rate"] += step


def _wait(spec: Table, step: float) -> None:
    spec["elapsed"] = 365 * step


def _move_parameter(key: str, place: Values, spec: Table, step: float) -> None:
    model = spec["market"]["models"]["m"]
    model[key] = np.array(model[key], dtype=float)
    model[key][place] += step  # a correlation's diagonal is never read


def _moved(spec: Table, move: Move, step: float) -> Table:
    moved = copy.deepcopy(spec)
    move(moved, step)
    return moved


def greeks(spec: Table, labels: list[Label], seed: int, effort: int = 0) -> list[Reference]:
    """A Reference for each (greek, factor)."""
    if expires_today(spec):
        return [expiring.greek(spec, label) for label in labels]
    price, ladder, level = best_ladder(spec, effort)
    factors = factors_of(spec)
    if not ladder or price.error > 1e-2 * abs(price.value) + 1e-7 * size_of(spec) or not ladder.smooth():
        sampled = _by_wide_bumps if is_structured(spec) or is_heston(spec) else _sampled
        return [
            NO_REFERENCE if needs_steps(spec) else sampled(spec, factors[x], seed, effort) for x in labels
        ]
    if ladder.orders:  # each of a limit's levels costs four times the one before
        level = max(level - 1, ladder.first + ladder.depth - 1)
    # No bump may cross a level that is watched at every instant.
    single = single_of(spec, "barrier", "touch", "lookback")
    room = spots_of(spec)[0] * single.room() / 4 if single else np.inf

    @cache
    def bumped(move: Move | None, step: float, level: int) -> float:
        return ladder.price(_moved(spec, move, step) if move else spec, level)

    def on_ladder(factor: Factor) -> Reference:
        def difference(step: float, level: int) -> float:
            points = factor.stencil.items()
            total = sum(c * bumped(factor.move if k else None, k * step, level) for k, c in points)
            return total / step**factor.order

        step = _BUMP * (8 if ladder.erratic else 1) * factor.scale * factor.direction
        if (
            getattr(factor.move, "func", None) is _move_spot
            and (step := min(step, room)) < 1e-6 * factor.scale
        ):
            return NO_REFERENCE

        def off_the_grid(step: float) -> tuple[float, float]:
            """What the finest level's difference lacks, and the error of that."""
            values = [difference(step, level - back) for back in reversed(range(ladder.depth))]
            value, error = settle(ladder, values)
            return value - values[-1], error

        found, differences = NO_REFERENCE, [difference(step, level)]
        lacking, grid_error = off_the_grid(step)
        value = differences[0] + lacking
        for halvings in range(1, _MOST_HALVINGS + 1):
            small = step / 2**halvings
            differences.append(difference(small, level))
            change = differences[-1] - differences[-2]
            if abs(differences[-1] - differences[0]) > _ACROSS_A_KINK * abs(differences[-1]):
                lacking, grid_error = off_the_grid(small)
            # Where the bump's error falls to a quarter, as it should, extrapolation removes nearly all of it.
            left = 2 * abs(change)
            if halvings > 1 and change and 3.6 < (before := differences[-2] - differences[-3]) / change < 4.4:
                left = abs(4 * change - before) + abs(change) / 30
            rest = (
                grid_error
                + ladder.noise * max(size_of(spec), abs(price.value)) / abs(2 * small) ** factor.order
            )
            if left + rest < found.bound:
                best = differences[-1] + lacking + change / 3
                found = Reference(best, left + rest, 0.0, ladder.name)
            if not left > max(rest, 1e-8 * abs(value)):
                break
        return found

    return [on_ladder(factors[label]) for label in labels]


def _sampled(spec: Table, factor: Factor, seed: int, effort: int) -> Reference:
    """Path by path, which is sound only for a smooth enough sample whose clock or count stays as it is.

    A short step of a clock is nearly an atom, which even this bump may span. So a second try is narrower.
    """
    step = _BUMP / 8**effort * factor.scale * factor.direction
    terms, moved = terms_of(spec, 4), terms_of(_moved(spec, factor.move, step), 4)
    if (
        not terms.law.family.mixer
        or factor.order > sampling.derivatives(terms)
        or terms.law.mixer(terms.steps.sum()) != moved.law.mixer(moved.steps.sum())
        or factor.one_sided
    ):
        return NO_REFERENCE
    parts = [(c / step**factor.order, _moved(spec, factor.move, k * step)) for k, c in factor.stencil.items()]
    found = sampling.combination(parts, seed, effort)
    return found._replace(bound=found.bound + _BUMP**2 * abs(found.value)) if found.stderr else found


def _by_wide_bumps(spec: Table, factor: Factor, seed: int, effort: int) -> Reference:
    """Wide enough for many paths to change branch. What doubling the bump changes bounds its error.

    That fails where the bump spans the peak of a short step's law, so a second try is far narrower.
    """
    on_lattice = not is_heston(spec) and not terms_of(spec).law.family.mixer
    if factor.one_sided and factor.move is not _wait and on_lattice:
        return NO_REFERENCE  # off a bound the law gains or loses an atom, which a lattice samples another way
    step = _WIDE_BUMP / 8**effort * factor.scale * factor.direction

    def difference(step: float) -> Reference:
        parts = [
            (c / step**factor.order, _moved(spec, factor.move, k * step)) for k, c in factor.stencil.items()
        ]
        return (two_grids if is_heston(spec) else structured).combination(parts, seed, effort)

    try:
        near, far = (difference(times * step) for times in (1, 2))
    except (ValueError, np.linalg.LinAlgError):  # a bump has left the model's range
        return NO_REFERENCE
    bound = near.bound + abs(far.value - near.value)
    return near._replace(bound=bound) if np.isfinite(bound + far.error) else NO_REFERENCE
