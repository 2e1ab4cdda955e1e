"""A payoff along a line through a path, and the point on that line at which the level crosses a threshold.

On the line, X on each date is its centre plus Z × that date's reach, for a standard normal Z. No leg that
moves has a negative weight, so the level rises with Z, and each comparison with it is a comparison with Z.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats, Integers
from levydask.numerics.elementary import log
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import compiled, inline, routine
from levydask.numerics.rows import fill
from levydask.products.payoff import FOLD_SIGNATURE, PAYOFF, Payoff

EVERY_ASSET = -1  # in place of the one asset that moves
LEAST_REACH = 1e-100
FAR = 1e250  # a Z beyond any crossing
_STEEP = 2.0**332  # a power of two scales a mark with no rounding
_BELOW_ALL = -1e4  # in X


@dataclass(frozen=True, eq=False)
class LinePayoff(Payoff):
    """Its fold takes the whole path at once, and leaves the mean over Z, or a sample with that mean.

    The tile has X by date and asset, exp(X) likewise, each date's reach, 1 over that, and then a row of Z.
    """

    escrows: Floats  # a leg is weight × exp(X) + escrow
    side: float  # 1 if the level is the best leg, -1 if the worst, and 0 if their sum

    @property
    @abstractmethod
    def thresholds(self) -> Floats:
        """As (date, threshold): the levels at which it jumps or bends, or NaN."""

    @property
    def reads_prices(self) -> bool:
        return not self.side

    @property
    def is_exact(self) -> bool:
        """Whether it integrates over Z, and does not sample it. Only then may paths be tilted."""
        return True

    def marks(self, levels: Floats, dates: Integers, moving: int = EVERY_ASSET) -> Floats:
        """What `cross` needs for these levels on these dates, with a last axis for the assets."""
        weights, escrows = self.weights[dates], self.escrows[dates]
        room = levels[..., None] - (escrows if self.side else escrows.sum(axis=-1, keepdims=True))
        if not self.side and moving != EVERY_ASSET:
            is_moving = np.arange(weights.shape[-1]) == moving
            return np.asarray(np.where(is_moving, room, -weights) / weights[..., moving, None])
        ratios = np.where(room > 0, room, 1.0) / weights
        if self.side:
            return np.where(room > 0, np.log(ratios), _BELOW_ALL)
        return np.where(room > 0, 1 / ratios, -1.0)

    def unsmoothed(self, moves: Floats) -> Floats:
        """What it pays on lines of no length. `moves` is exp(X), as (date, asset, lane)."""
        (fold, terms), prices, dates = self.fold(), moves.reshape(-1, LANES), len(self.times)
        rest = np.repeat([0.0, 1 / LEAST_REACH, 0.0], [dates, dates, 1])[:, None].repeat(LANES, axis=1)
        tile, carry = np.vstack([np.log(prices), prices, rest]), np.zeros((self.carry_rows, LANES))
        compiled(fold, FOLD_SIGNATURE)(tile, np.ascontiguousarray(self.table), terms, True, True, carry)
        return np.asarray(carry[PAYOFF])


@routine
def cross(tile: Floats, dates: int, date: int, marks: Floats, kind: tuple[float, int], out: Floats) -> None:
    """The Z above which the level is above a threshold. `kind` is the side, and the asset that moves."""
    side, assets = kind[0], len(marks)
    inverse = tile[dates * (2 * assets + 1) + date]
    if not side:
        _cross_a_sum(tile[date * assets :], dates * assets, marks, kind[1], inverse, out)
        return
    # Three legs at a time, the last repeated if need be, since a pass costs more than its arithmetic.
    for first in range(0, assets, 3):
        i, j, k = first, min(first + 1, assets - 1), min(first + 2, assets - 1)
        a, b, c = tile[date * assets + i], tile[date * assets + j], tile[date * assets + k]
        (p, x), (q, y), (r, z) = _ray(marks, i, kind), _ray(marks, j, kind), _ray(marks, k, kind)
        fresh, last = first == 0, first + 3 >= assets
        for lane in range(LANES):
            gap = max(fma(p, a[lane], x), fma(q, b[lane], y), fma(r, c[lane], z))
            earlier, scale = out[lane], -side * inverse[lane]
            out[lane] = max(gap, -FAR if fresh else earlier) * (scale if last else 1.0)


@inline
def _cross_a_sum(logs: Floats, prices: int, marks: Floats, moving: int, inverse: Floats, out: Floats) -> None:
    """The marks add up the level over the threshold; or if one leg moves, the price that it must reach."""
    fill(out, 1e-300 if moving == EVERY_ASSET else marks[moving])
    for asset in range(len(marks)):
        row, mark = logs[prices + asset], marks[asset]
        for lane in range(LANES if asset != moving else 0):
            out[lane] = fma(mark, row[lane], out[lane])
    if moving == EVERY_ASSET:
        for lane in range(LANES):
            out[lane] = -log(min(out[lane], 1e300)) * inverse[lane] if marks[0] > 0.0 else -FAR
    else:
        own = logs[moving]
        for lane in range(LANES):
            out[lane] = (
                (log(min(out[lane], 1e300)) - own[lane]) * inverse[lane] if out[lane] > 1e-300 else -FAR
            )


@inline
def _ray(marks: Floats, asset: int, kind: tuple[float, int]) -> tuple[float, float]:
    """A leg's gap, as slope × X + constant. One that does not move is on one side of its mark for every Z."""
    side, moving = kind
    slope = side if moving in (EVERY_ASSET, asset) else side * _STEEP
    return slope, -slope * marks[asset]
