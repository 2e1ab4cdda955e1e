"""The mean of a ladder's payoff along a line, in closed form."""

import math

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp, log
from levydask.numerics.extrema import larger, smaller
from levydask.numerics.gaussian import normal_cdf, normal_mass
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.numerics.rows import fill
from levydask.products.crossings import EVERY_ASSET, FAR, cross
from levydask.products.payoff import PAYOFF, RUNNING

# Rungs, in the order in which they act on a date.
KNOCK_BELOW, KNOCK_ABOVE, COUPON, STOP_BELOW, STOP_ABOVE = range(5)
RUNGS = 5
# Zones: the paths that have not stopped, and of those the ones that were never knocked, or were from a side.
ALIVE, SAFE, KNOCKED_BELOW, KNOCKED_ABOVE = range(4)
# A row of the table has three amounts, whether it has each rung, and each rung's marks.
_ON_STOPPING, _COUPON, _TO_EXPIRY, _HAS = range(4)
# `terms` has these, each leg's weight and escrow at expiry, and the pieces. _OWED is -1 with no memory.
_ASSETS, _SIDE, _MOVING, _PAYS_EARLY, _OWED, _LEGS = range(6)
# A piece has these, and the marks of its two bounds.
_CONSTANT, _SLOPE, _ZONE, _BOUNDED, _MARKS = 0, 1, 2, 3, 5
# Rows of the carry: the bounds on Z that rungs set, the chances below the last two, and room to work. After
# them come the lines whose extreme is the level at expiry, and a row for each coupon that may be owed.
_SAFE_LOW, _SAFE_HIGH, _LOW, _HIGH, _UNDER_LOW, _UNDER_HIGH, _Z, _FROM, _TO, _LEAD, _TRAIL, ROWS = range(
    RUNNING, RUNNING + 12
)
_HIGHEST_X = 600.0


def fold(tile: Floats, table: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    assets, kind, z = int(terms[_ASSETS]), (terms[_SIDE], int(terms[_MOVING])), carry[_Z]
    for row, value in ((PAYOFF, 0.0), (_SAFE_LOW, -FAR), (_SAFE_HIGH, FAR), (_LOW, -FAR), (_HIGH, FAR)):
        fill(carry[row], value)
    fill(carry[_UNDER_LOW], 0.0)
    fill(carry[_UNDER_HIGH], 1.0)
    for date in range(len(table)):
        for rung in range(RUNGS):
            if not table[date, _HAS + rung]:
                continue
            place = _HAS + RUNGS + rung * assets
            cross(tile, len(table), date, table[date][place : place + assets], kind, z)
            if rung == COUPON:
                _pay_coupon(table, date, terms[_OWED], carry[ROWS + 2 * assets :], carry)
                continue
            below = rung in (KNOCK_BELOW, STOP_BELOW)
            _narrow(carry[(_SAFE_LOW if rung < COUPON else _LOW) + (not below)], z, below)
            if rung > COUPON and terms[_PAYS_EARLY]:
                _pay_on_stopping(table[date, _ON_STOPPING], below, carry)
    lines = 0
    for place in range(_LEGS + 2 * assets, len(terms), _MARKS + 2 * assets):
        piece = terms[place:]
        _enter(int(piece[_ZONE]), carry)
        for bound in range(2):
            if piece[_BOUNDED + bound]:
                marks = piece[_MARKS + bound * assets : _MARKS + (bound + 1) * assets]
                cross(tile, len(table), len(table) - 1, marks, kind, z)
                _narrow(carry[_FROM + bound], z, bound == 0)
        paid, low, high, constant = carry[PAYOFF], carry[_FROM], carry[_TO], piece[_CONSTANT]
        for lane in range(LANES):
            paid[lane] = fma(constant, normal_mass(low[lane], high[lane]), paid[lane])
        if piece[_SLOPE]:
            lines = lines or _draw_lines(tile, len(table), terms, carry[ROWS:])
            _pay_level(
                tile[len(table) * (2 * assets + 1) - 1 :], len(table), piece[_SLOPE], kind[0], lines, carry
            )


@routine
def _narrow(bound: Floats, z: Floats, below: bool) -> None:
    if below:
        for lane in range(LANES):
            bound[lane] = larger(bound[lane], z[lane])
    else:
        for lane in range(LANES):
            bound[lane] = smaller(bound[lane], z[lane])


@inline
def _pay_on_stopping(amount: float, below: bool, carry: Floats) -> None:
    """The chances stay in order, so that nothing more stops once they meet."""
    paid, z = carry[PAYOFF], carry[_Z]
    moved, other, sign = carry[_UNDER_HIGH - below], carry[_UNDER_LOW + below], 1.0 if below else -1.0
    for lane in range(LANES):
        before = sign * moved[lane]
        after = min(max(sign * normal_cdf(z[lane]), before), sign * other[lane])
        paid[lane], moved[lane] = fma(amount, after - before, paid[lane]), sign * after


@inline
def _pay_coupon(table: Floats, date: int, owed: float, unpaid: Floats, carry: Floats) -> None:
    """A row of `unpaid` has the chance below which an earlier coupon is still owed."""
    paid, low, high, z = carry[PAYOFF], carry[_UNDER_LOW], carry[_UNDER_HIGH], carry[_Z]
    to_expiry, count = table[date, _TO_EXPIRY], 0
    amount = to_expiry * table[date, _COUPON]
    for lane in range(LANES):
        z[lane] = normal_cdf(z[lane])
        paid[lane] = fma(amount, max(high[lane] - max(z[lane], low[lane]), 0.0), paid[lane])
    if owed < 0.0:
        return
    # Row 0 is for those that were missed before today.
    for earlier in range(-1, date + 1):
        if earlier >= 0 and not table[earlier, _HAS + COUPON]:
            continue
        row, amount = unpaid[count], to_expiry * (owed if earlier < 0 else table[earlier, _COUPON])
        count += 1
        if earlier == date:
            for lane in range(LANES):
                row[lane] = z[lane]
        elif amount:
            if earlier < 0 and not table[:date, _HAS + COUPON].any():
                fill(row, 1.0)
            for lane in range(LANES):
                chance = min(row[lane], high[lane]) - max(z[lane], low[lane])
                paid[lane], row[lane] = fma(amount, max(chance, 0.0), paid[lane]), smaller(row[lane], z[lane])


@inline
def _enter(zone: int, carry: Floats) -> None:
    """Set _FROM and _TO to the zone's bounds."""
    low, high, alive_low, alive_high = carry[_FROM], carry[_TO], carry[_LOW], carry[_HIGH]
    for lane in range(LANES):
        low[lane], high[lane] = alive_low[lane], alive_high[lane]
    if zone in (SAFE, KNOCKED_ABOVE):
        _narrow(low, carry[_SAFE_LOW], True)
    if zone == KNOCKED_ABOVE:
        _narrow(low, carry[_SAFE_HIGH], True)
    elif zone != ALIVE:
        _narrow(high, carry[_SAFE_HIGH if zone == SAFE else _SAFE_LOW], False)


@routine
def _draw_lines(tile: Floats, dates: int, terms: Floats, out: Floats) -> int:
    """The level at expiry is the extreme of a few lines a × exp(reach × Z) + b. Returns how many."""
    assets, side, moving = int(terms[_ASSETS]), terms[_SIDE], int(terms[_MOVING])
    weights, escrows, logs = terms[_LEGS:], terms[_LEGS + assets :], tile[(dates - 1) * assets :]
    apart = False
    for asset in range(assets):
        apart |= side != 0.0 and escrows[asset] != escrows[0]
    for line in range(assets if apart or moving != EVERY_ASSET else 1):
        fill(out[2 * line], 0.0 if not side else -side * FAR)
        fill(out[2 * line + 1], 0.0)
    if not side:
        for asset in range(assets):
            part, b = out[0 if moving in (EVERY_ASSET, asset) else 1], out[1]
            row, weight, escrow = logs[dates * assets + asset], weights[asset], escrows[asset]
            for lane in range(LANES):
                part[lane] = fma(weight, row[lane], part[lane])
            for lane in range(LANES):
                b[lane] += escrow
        return 1
    # Legs with one escrow never overtake each other, so one line serves those that move, and one the others.
    lines = assets if apart else 1 + (moving != EVERY_ASSET and assets > 1)
    for asset in range(assets):
        line = asset if apart else int(moving != EVERY_ASSET and moving != asset)
        a, row, shift = out[2 * line], logs[asset], log(weights[asset])
        for lane in range(LANES):
            a[lane] = side * max(side * a[lane], side * (row[lane] + shift))
    for line in range(lines):
        a, b, escrow = out[2 * line], out[2 * line + 1], escrows[line * apart]
        moves = 1.0 if moving == EVERY_ASSET or line == moving * apart else 0.0
        for lane in range(LANES):
            leg = exp(min(a[lane], _HIGHEST_X))
            a[lane], b[lane] = moves * leg, fma(1.0 - moves, leg, escrow)
    return lines


@routine
def _pay_level(reaches: Floats, dates: int, slope: float, side: float, lines: int, carry: Floats) -> None:
    """Add the slope times the level's integral from _FROM to _TO: each line's, where it is the extreme."""
    paid, low, high, z = carry[PAYOFF], carry[_LEAD], carry[_TRAIL], carry[_Z]
    reach, inverse, start, stop = reaches[0], reaches[dates], carry[_FROM], carry[_TO]
    for line in range(lines):
        a, b = carry[ROWS + 2 * line], carry[ROWS + 2 * line + 1]
        for lane in range(LANES):
            low[lane], high[lane] = start[lane], stop[lane]
        for other in range(lines):
            if other != line:
                _keep_ahead(a, b, carry[ROWS + 2 * other :], (side, line < other), inverse, carry)
        moves, has_a_rest = False, False
        for lane in range(LANES):
            moves |= a[lane] != 0.0
            has_a_rest |= b[lane] != 0.0
        for lane in range(LANES if moves else 0):
            z[lane] = slope * min(a[lane] * exp(min(0.5 * reach[lane] * reach[lane], _HIGHEST_X)), 1e280)
        for lane in range(LANES if moves else 0):
            paid[lane] = fma(
                z[lane], normal_mass(low[lane] - reach[lane], high[lane] - reach[lane]), paid[lane]
            )
        for lane in range(LANES if has_a_rest else 0):
            paid[lane] = fma(slope * b[lane], normal_mass(low[lane], high[lane]), paid[lane])


@inline
def _keep_ahead(
    a: Floats, b: Floats, other: Floats, rule: tuple[float, bool], inverse: Floats, carry: Floats
) -> None:
    """Narrow _LEAD and _TRAIL to where a line is beyond another. `rule` is the side, and if it wins a tie."""
    (side, wins_ties), low, high, z, rival_a, rival_b = (
        rule,
        carry[_LEAD],
        carry[_TRAIL],
        carry[_Z],
        other[0],
        other[1],
    )
    for lane in range(LANES):
        meeting = (rival_b[lane] - b[lane]) / (a[lane] - rival_a[lane])
        z[lane] = log(min(meeting, 1e300)) * inverse[lane] if meeting > 1e-300 else -FAR
    for lane in range(LANES):
        gain, lead = side * (a[lane] - rival_a[lane]), side * (b[lane] - rival_b[lane])
        level = math.copysign(FAR, lead if lead != 0.0 else wins_ties - 0.5)
        low[lane] = larger(low[lane], z[lane] if gain > 0.0 else -FAR)
        high[lane] = smaller(high[lane], z[lane] if gain < 0.0 else level if gain == 0.0 else FAR)
