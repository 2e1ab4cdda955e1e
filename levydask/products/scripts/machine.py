"""The fold that runs any program, an instruction at a time over all lanes.

Choosing an instruction costs little beside its 128 lanes. So one piece of machine code serves every script,
a new script needs no compiling, and no text of a user's ever becomes code.
"""

import math

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp, log
from levydask.numerics.extrema import larger, smaller
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.products.payoff import PAYOFF, ROUNDING
from levydask.products.scripts import program as op
from levydask.products.scripts.program import ALIVE, DEFERRED, LARGEST, LEVEL

# `terms` begins with these. FAULT is written by the fold: the first line that gave no number. SIDE is 0 for
# a sum, 1 for the best leg and -1 for the worst. The next four are rows, or 0 if there are none. VOLATILE
# says that the tile has volatilities.
FAULT, ASSETS, SIDE, SCALES, RECORDS, OVERSHOOT, MOVING, VOLATILE, BOUNDS = range(9)
# From BOUNDS on are the places in `terms` at which these begin, and the last ends: the first values of the
# rows from ALIVE on; the weights and any covariances; pairs of row and asset for legs; the rows of dated
# inputs; each section.
_FIRST_VALUES, _WEIGHTS, _LEGS, _DATED, _SECTIONS = range(BOUNDS, BOUNDS + 5)
HEADER = _SECTIONS + 5
# A row of the table has these, then each leg's forward and escrow, the dated inputs and any overshoots.
# RUNS adds up the bits below. RECORD counts the dates that are recorded, from 1.
RUNS, TO_EXPIRY, RECORD, PRICES = range(4)
START, WATCH, EACH, END, FIXES = 1, 2, 4, 8, 16  # FIXES sets the initial fixing
_TINY = 2.3e-308


def fold(tile: Floats, table: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    assets, paid = int(terms[ASSETS]), carry[PAYOFF]
    if first:
        _fill(paid, 0.0)
        for place in range(int(terms[_FIRST_VALUES]), int(terms[_WEIGHTS])):
            _fill(carry[ALIVE + place - HEADER], terms[place])
    for step in range(len(table)):
        date, runs = table[step], int(table[step, RUNS])
        _set_prices(tile[step * assets :], date, terms, carry)
        if terms[OVERSHOOT]:
            _set_overshoot(tile[step * assets :], len(tile) // 2, date, terms, carry)
        dated = int(terms[_DATED])
        for column in range(int(terms[_SECTIONS]) - dated if runs != WATCH else 0):
            _fill(carry[int(terms[dated + column])], date[PRICES + 2 * assets + column])
        for section in range(4):
            if runs >> section & 1:
                begin, end = int(terms[_SECTIONS + section]), int(terms[_SECTIONS + section + 1])
                _run(terms, begin, end, date[TO_EXPIRY], carry)
        if terms[RECORDS] and date[RECORD]:
            row = int(terms[RECORDS] + 2 * date[RECORD]) - 2
            payments, alive, still = carry[row], carry[row + 1], carry[ALIVE]
            for lane in range(LANES):
                payments[lane], alive[lane], paid[lane] = paid[lane], still[lane], 0.0
    if last:
        deferred = carry[DEFERRED]
        for lane in range(LANES):
            paid[lane] += deferred[lane]


@inline
def _fill(row: Floats, value: float) -> None:
    for lane in range(LANES):
        row[lane] = value


@inline
def _set_prices(moves: Floats, date: Floats, terms: Floats, carry: Floats) -> None:
    """The level, and any legs that the program reads."""
    assets, side, scales, level = int(terms[ASSETS]), terms[SIDE], int(terms[SCALES]), carry[LEVEL]
    for asset in range(assets):
        row, forward, escrow = moves[asset], date[PRICES + asset], date[PRICES + assets + asset]
        if scales:
            scale, leg = carry[scales + 1 + asset], carry[scales]
            if int(date[RUNS]) & FIXES:
                weight = terms[int(terms[_WEIGHTS]) + asset]
                for lane in range(LANES):
                    scale[lane] = weight / max(fma(forward, row[lane], escrow), 1e-200)
            for lane in range(LANES):
                leg[lane] = scale[lane] * fma(forward, row[lane], escrow)
            row, forward, escrow = leg, 1.0, 0.0
        for place in range(int(terms[_LEGS]), int(terms[_DATED]), 2):
            if terms[place + 1] == asset:
                leg = carry[int(terms[place])]
                for lane in range(LANES):
                    leg[lane] = fma(forward, row[lane], escrow)
        if not asset:
            for lane in range(LANES):
                level[lane] = fma(forward, row[lane], escrow)
        elif side < 0:
            for lane in range(LANES):
                level[lane] = smaller(level[lane], fma(forward, row[lane], escrow))
        elif side > 0:
            for lane in range(LANES):
                level[lane] = larger(level[lane], fma(forward, row[lane], escrow))
        else:
            for lane in range(LANES):
                level[lane] += fma(forward, row[lane], escrow)


@routine
def _set_overshoot(moves: Floats, half: int, date: Floats, terms: Floats, carry: Floats) -> None:
    """In proportion to the deviation of the level: that of the sum, or of the leg that leads."""
    assets, side, scales, level = int(terms[ASSETS]), terms[SIDE], int(terms[SCALES]), carry[LEVEL]
    out, moving = carry[int(terms[OVERSHOOT])], carry[int(terms[MOVING]) :]
    covariances, shares = terms[int(terms[_WEIGHTS]) + assets :], date[len(date) - assets :]
    _fill(out, 0.0)
    for asset in range(assets):
        row, leg, forward, escrow = (
            moves[asset],
            moving[asset],
            date[PRICES + asset],
            date[PRICES + assets + asset],
        )
        scale = carry[scales + 1 + asset] if scales else moving[assets]
        if not scales:
            _fill(scale, 1.0)
        for lane in range(LANES):
            leg[lane] = scale[lane] * forward * row[lane]
        for lane in range(LANES if terms[VOLATILE] else 0):
            leg[lane] *= moves[half + asset, lane]
        reach = shares[asset] * math.sqrt(covariances[asset * assets + asset])
        for lane in range(LANES if side else 0):
            leads = scale[lane] * fma(forward, row[lane], escrow) == level[lane]
            out[lane] = reach * abs(leg[lane]) if leads else out[lane]
        for other in range(0 if side else asset + 1):
            another, factor = moving[other], covariances[asset * assets + other] * (1 + (other < asset))
            for lane in range(LANES):
                out[lane] = fma(factor * leg[lane], another[lane], out[lane])
    for lane in range(0 if side else LANES):
        out[lane] = shares[0] * math.sqrt(max(out[lane], 0.0))


@inline
def _run(terms: Floats, begin: int, end: int, to_expiry: float, carry: Floats) -> None:
    alive = carry[ALIVE]
    for place in range(begin, end, op.INSTRUCTION):
        operation, target = int(terms[place]), int(terms[place + 1])
        a, b = carry[int(terms[place + 2])], carry[int(terms[place + 3])]
        if operation < op.ABOVE:
            _calculate(operation, carry[target], a, b)
        elif operation < op.SET:
            _decide(operation, carry[target], a, b, carry[int(terms[place + 4])])
        elif operation == op.SET:
            out = carry[target]
            for lane in range(LANES):
                new, old = a[lane], out[lane]
                out[lane] = (new if b[lane] != 0.0 else old) + 0.0  # see `extrema`
        elif operation == op.CHECK:
            faults = 0
            for lane in range(LANES):
                faults += (b[lane] * alive[lane] != 0.0) & (not abs(a[lane]) <= LARGEST)
            if faults and not terms[FAULT]:
                terms[FAULT] = target
        elif operation == op.STOP:
            for lane in range(LANES):
                alive[lane] *= 1.0 - b[lane]
        else:
            out, factor = (carry[PAYOFF], to_expiry) if operation == op.PAY else (carry[DEFERRED], 1.0)
            for lane in range(LANES):
                amount = a[lane]
                out[lane] = fma(factor, amount if b[lane] * alive[lane] != 0.0 else 0.0, out[lane])


@inline
def _calculate(operation: int, out: Floats, a: Floats, b: Floats) -> None:
    if operation == op.ADD:
        for lane in range(LANES):
            out[lane] = a[lane] + b[lane]
    elif operation == op.SUBTRACT:
        for lane in range(LANES):
            out[lane] = a[lane] - b[lane]
    elif operation == op.MULTIPLY:
        for lane in range(LANES):
            out[lane] = a[lane] * b[lane]
    elif operation == op.MIN:
        for lane in range(LANES):
            out[lane] = min(a[lane], b[lane])
    elif operation == op.MAX:
        for lane in range(LANES):
            out[lane] = max(a[lane], b[lane])
    else:
        _calculate_slowly(operation, out, a, b)


@routine
def _calculate_slowly(operation: int, out: Floats, a: Floats, b: Floats) -> None:
    if operation == op.DIVIDE:
        for lane in range(LANES):
            out[lane] = a[lane] / b[lane]
    elif operation == op.ABS:
        for lane in range(LANES):
            out[lane] = abs(a[lane])
    elif operation == op.EXP:
        for lane in range(LANES):
            out[lane] = exp(a[lane])
    elif operation == op.LOG:
        for lane in range(LANES):
            value = log(max(a[lane], _TINY))
            out[lane] = value if a[lane] > 0.0 else np.nan
    elif operation == op.SQRT:
        for lane in range(LANES):
            out[lane] = math.sqrt(a[lane])
    elif operation == op.FLOOR:
        for lane in range(LANES):
            # As in a comparison, 0.3 / 0.1 is 3.
            out[lane] = np.floor(a[lane] + min(ROUNDING * abs(a[lane]), 1e-3))
    else:
        for lane in range(LANES):
            out[lane] = _power(a[lane], b[lane])


@inline
def _power(base: float, exponent: float) -> float:
    """libm's would not give the same bits on every machine."""
    if exponent != np.floor(exponent) or not abs(exponent) < 2.0**53:
        if base > 0.0:
            return exp(exponent * log(max(base, _TINY)))
        return 0.0 if base == 0.0 and exponent > 0.0 else np.nan
    result, factor, count = 1.0, base if exponent > 0.0 else 1.0 / base, int(abs(exponent))
    while count:
        result, factor, count = result * factor if count & 1 else result, factor * factor, count >> 1
    return result


@inline
def _decide(operation: int, out: Floats, a: Floats, b: Floats, c: Floats) -> None:
    """Numbers within ROUNDING are equal, so a fixing on a barrier touches it however it was divided."""
    if operation == op.AT_LEAST:
        for lane in range(LANES):
            out[lane] = 1.0 if a[lane] - b[lane] >= -ROUNDING * max(abs(a[lane]), abs(b[lane])) else 0.0
    elif operation == op.ABOVE:
        for lane in range(LANES):
            out[lane] = 1.0 if a[lane] - b[lane] > ROUNDING * max(abs(a[lane]), abs(b[lane])) else 0.0
    elif operation == op.BOTH:
        for lane in range(LANES):
            out[lane] = 1.0 if (a[lane] != 0.0) & (b[lane] != 0.0) else 0.0
    elif operation == op.UNLESS:
        for lane in range(LANES):
            out[lane] = 1.0 if (a[lane] != 0.0) & (b[lane] == 0.0) else 0.0
    elif operation == op.SELECT:
        for lane in range(LANES):
            one, another = b[lane], c[lane]
            out[lane] = one if a[lane] != 0.0 else another
    else:
        for lane in range(LANES):
            out[lane] = 1.0 if abs(a[lane] - b[lane]) <= ROUNDING * max(abs(a[lane]), abs(b[lane])) else 0.0
