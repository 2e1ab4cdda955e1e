"""Test a payoff's hints against its own fold, on a few fixed paths, before any estimator relies on them."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.products.crossings import LinePayoff
from levydask.products.forms import Form, Region
from levydask.products.payoff import CONTROL, PAYOFF, Fold, Payoff, Powers

MOST_TERMS = 20_000  # dates × assets, at 1 kB each
_CLOSE = 1e-9  # far above `ROUNDING`, so that no tie decides
_TELLING_JUMPS, _FAR_JUMP = (0.7, 2.5), 30.0  # in X
_EITHER_WAY = np.array([[1.0], [-1.0]])
_SPREADS = np.geomspace(0.2, 4.0, LANES)  # of each lane's path, in standard deviations


@dataclass(frozen=True, eq=False)
class WithoutHints(Payoff):
    inner: Payoff

    @property
    def table(self) -> Floats:
        return self.inner.table

    @property
    def volatilities(self) -> Floats:
        return self.inner.volatilities

    @property
    def carry_rows(self) -> int:
        return self.inner.carry_rows

    def fold(self) -> tuple[Fold, Floats]:
        return self.inner.fold()

    @property
    def fold_cost(self) -> float:
        return self.inner.fold_cost

    def check(self, terms: Floats) -> None:
        self.inner.check(terms)


def hints_hold(payoff: Payoff, variances: Floats) -> bool:
    """`variances` are those of each asset's X over a year."""
    if payoff.weights.size > MOST_TERMS:
        return True
    moves = _moves(payoff, variances)
    # These paths go further than any that is drawn, so one that gives no number fails nothing.
    carry = payoff.folded(moves, checked=False)
    paid = np.nan_to_num(carry[PAYOFF], posinf=0.0, neginf=0.0)
    close = _CLOSE * np.abs(paid)
    slack = close + _CLOSE * np.abs(payoff.weights).sum()
    holds = (payoff.floor - slack <= paid) & (paid <= payoff.ceiling + slack)
    if regions := payoff.regions():
        holds &= np.abs(paid) <= _most_paid(regions, moves) + close
    for control in payoff.controls():
        (pays, rounding), inside = _value(control.pays, moves), [_value(f, moves) for f in control.inside]
        remainder = paid - pays * np.all([value > 0 for value, _ in inside], axis=0)
        tied = np.any([np.abs(value) <= tie for value, tie in inside], axis=0)
        holds &= tied | (np.abs(remainder) <= _most_paid(control.rest, moves) + rounding + close)
        if control.inside or control.rest:
            holds &= np.abs(carry[CONTROL] - pays) <= rounding
    return bool(holds.all())


def line_holds(payoff: Payoff, smoothed: LinePayoff, variances: Floats) -> bool:
    """Whether, on lines of no length, it pays what the payoff does."""
    moves = _moves(payoff, variances)
    paid = payoff.folded(moves, checked=False)[PAYOFF]
    slack = _CLOSE * (np.abs(paid) + np.abs(payoff.weights).sum())
    return bool(np.all(~np.isfinite(paid) | (np.abs(smoothed.unsmoothed(moves) - paid) <= slack)))


def usual_paths(payoff: Payoff) -> Floats:
    """exp(X) in each lane, the same in any model. They differ even on a date that has no time to go."""
    dates, assets = payoff.weights.shape
    return np.asarray(np.exp(0.05 * _normals(dates, assets)))


def probe_paths(payoff: Payoff, variances: Floats, jumps: bool) -> Iterator[tuple[Floats, Floats]]:
    """exp(X), and what each lane pays, scaled back to prices of about today's size."""
    if payoff.weights.size > MOST_TERMS:
        return
    moves = _moves(payoff, variances)
    for path in (_after_a_jump(moves, jump * _EITHER_WAY) for jump in (0.0, *_TELLING_JUMPS * jumps)):
        yield path, _paid(payoff, path) * _scaled_back(payoff, path)


def largest_payment(payoff: Payoff, variances: Floats) -> float:
    paths = probe_paths(payoff, variances, jumps=payoff.sized_by_probe)
    return max((float(np.abs(paid).max()) for _, paid in paths), default=0.0)


def jump_payments(
    payoff: Payoff, variances: Floats, jumps: Floats, control: Callable[[Floats], Floats] | None = None
) -> Floats:
    """For each pair of jumps, as (pair, 2, asset): the most that one changes a payment, less a control's."""
    if payoff.weights.size > MOST_TERMS or not jumps.any():
        return np.zeros(len(jumps))
    moves = _moves(payoff, variances)
    paths = chain([moves], (_after_a_jump(moves, pair) for pair in np.clip(jumps, -_FAR_JUMP, _FAR_JUMP)))
    paid = np.array([_paid(payoff, path) - (control(path) if control else 0.0) for path in paths])
    return np.asarray(np.abs((paid[1:] - paid[0]) * _scaled_back(payoff, moves)).max(axis=1))


def jump_slope(payoff: Payoff, variances: Floats, pair: Floats) -> float:
    """A payment's steepest slope in the prices' logarithm, after one of these jumps."""
    if payoff.weights.size > MOST_TERMS or not pair.any():
        return 0.0
    moves = _moves(payoff, variances)
    jumped = _after_a_jump(moves, np.clip(pair, -_FAR_JUMP, _FAR_JUMP))
    # So long a chord is no steeper over a step in the payoff than the step is high.
    slope = _paid(payoff, jumped * np.exp(0.5)) - _paid(payoff, jumped * np.exp(-0.5))
    return float(np.abs(slope * _scaled_back(payoff, moves)).max())


def hidden_payment(payoff: Payoff, variances: Floats) -> float:
    """The most that it pays on a usual path if its branches are forced, however rarely they are taken."""
    if payoff.weights.size > MOST_TERMS:
        return 0.0
    moves = _moves(payoff, variances)
    paid = (np.abs(payoff.folded(moves, False, terms)[PAYOFF]) for terms in payoff.forced_terms())
    return max((float(np.sort(np.nan_to_num(each, posinf=0.0))[LANES // 2]) for each in paid), default=0.0)


def measured_powers(payoff: Payoff) -> Powers:
    """A Lévy model's tails come from single jumps. So see how payments grow with one, in each lane's path."""
    if payoff.weights.size > MOST_TERMS:
        return Powers()
    moves = _moves(payoff, np.full(payoff.weights.shape[1], 0.01))
    jumped = (_after_a_jump(moves, n * _FAR_JUMP * _EITHER_WAY) for n in (1, 2))
    paid = [payoff.folded(path, checked=False)[PAYOFF] for path in jumped]
    near, far = (np.nan_to_num(np.abs(each), posinf=np.inf).reshape(-1, 2).max(axis=0) for each in paid)
    with np.errstate(all="ignore"):
        powers = np.where(np.isinf(far), np.inf, np.log(far / np.maximum(near, 1e-300)) / _FAR_JUMP)
    # Rounding takes a logarithm's slow growth for none.
    return Powers(*np.maximum(np.round(4 * powers) / 4, 0.0).tolist())


def _paid(payoff: Payoff, moves: Floats) -> Floats:
    return np.asarray(np.nan_to_num(payoff.folded(moves, checked=False)[PAYOFF], posinf=0.0, neginf=0.0))


def _scaled_back(payoff: Payoff, moves: Floats) -> Floats:
    """For each lane, the factor that undoes what its payment owes to prices far from today's."""
    highest, lowest = np.maximum(moves.max(axis=(0, 1)), 1.0), np.minimum(moves.min(axis=(0, 1)), 1.0)
    up, down = np.minimum(payoff.powers, 10)
    return np.asarray(lowest**down / highest**up)


def _after_a_jump(moves: Floats, sizes: Floats) -> Floats:
    """Lanes take the two rows of `sizes` in turn, each on a date of its own, in all assets or in one."""
    if not sizes.any():
        return moves
    (dates, assets, _), lanes = moves.shape, np.arange(LANES)
    first = np.random.default_rng(0).integers(dates, size=LANES)
    first[:8], first[8:16] = 0, dates - 1
    jumping = (lanes // 2 % 2 == 0) | (lanes // 4 % assets == np.arange(assets)[:, None])
    jumps = (np.arange(dates)[:, None, None] >= first) & jumping
    return np.where(jumps, moves * np.exp(sizes[lanes % 2].T), moves)


def _moves(payoff: Payoff, variances: Floats) -> Floats:
    deviations = np.sqrt(np.diff(payoff.times, prepend=0.0)[:, None] * np.maximum(variances, 0.0))
    logs = (deviations[..., None] * _normals(*deviations.shape)).cumsum(axis=0)
    return np.asarray(np.exp(np.clip(logs, -20, 20)))


@functools.lru_cache(maxsize=8)
def _normals(dates: int, assets: int) -> Floats:
    """Half of their variance is common to the assets."""
    draws = np.random.default_rng(0).standard_normal((dates, assets + 1, LANES))
    return np.asarray((draws[:, 1:] + draws[:, :1]) * (_SPREADS / np.sqrt(2)))


def _value(form: Form, moves: Floats) -> tuple[Floats, Floats]:
    """On each path, and its rounding."""
    powers = 0.0 if form.powers is None else np.tensordot(form.powers, np.log(moves))
    geometric = form.geometric * np.exp(powers)
    value, size = np.einsum("f...da,...dal->f...l", [form.weights, np.abs(form.weights)], moves)
    return form.constant + value + geometric, _CLOSE * (abs(form.constant) + size + np.abs(geometric))


def _most_paid(regions: list[Region] | tuple[Region, ...], moves: Floats) -> Floats:
    most = np.zeros(LANES)
    for pays, needs, dates in regions:
        seen = moves if dates is None else moves[dates]
        value, rounding = _value(pays, seen)
        inside = np.all([np.add(*_value(form, seen)) >= 0 for form in needs], axis=0)
        most = np.maximum(most, ((value + rounding) * inside).reshape(-1, LANES).max(axis=0))
    return most
