"""A ladder: barriers, calls and coupons on a product's dates, and a broken line in the level at expiry.

Along a line each of its rungs is a bound on Z, so the paths that survive are an interval, and the whole
payoff has a closed form. Notes, barriers, touches, digitals and options on one date are all ladders.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from levydask.numerics.arrays import Floats
from levydask.products import ladder_fold
from levydask.products.crossings import EVERY_ASSET, LinePayoff
from levydask.products.ladder_fold import ALIVE, COUPON, RUNGS, STOP_ABOVE, STOP_BELOW
from levydask.products.payoff import ROUNDING, Fold

_MOST_OWED = 130  # coupons with memory, whose cost goes as their square
_NONE = 1e200  # a level beyond this is a script's way to say that there is none


class Piece(NamedTuple):
    """At expiry it pays constant + slope × level, between two levels, on the paths of one zone."""

    constant: float
    slope: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    zone: int = ALIVE


class Rungs(NamedTuple):
    """Each is one number or one for each date, and NaN where there is none. Amounts are as at expiry."""

    pieces: tuple[Piece, ...]
    knock_below: ArrayLike = np.nan  # at or beyond these two, a path leaves the zone SAFE
    knock_above: ArrayLike = np.nan
    coupon_above: ArrayLike = np.nan
    stop_below: ArrayLike = np.nan
    stop_above: ArrayLike = np.nan
    on_stopping: ArrayLike = 0.0
    coupon: ArrayLike = 0.0  # as on its own date
    to_expiry: ArrayLike = 1.0  # what 1 of a coupon is worth
    owed: float | None = None  # coupons that were missed so far, if they are remembered


def option_piece(strike: float, sign: float, zone: int = ALIVE) -> Piece:
    return Piece(-sign * strike, sign, *((strike, np.inf) if sign > 0 else (-np.inf, strike)), zone)


def digital_pieces(strike: float, sign: float, tie: float) -> tuple[Piece, ...]:
    low, high = strike - ROUNDING * abs(strike), strike + ROUNDING * abs(strike)
    paid = Piece(1.0, low=high) if sign > 0 else Piece(1.0, high=low)
    return (paid, Piece(tie, 0.0, low, high)) if tie else (paid,)


@dataclass(frozen=True, eq=False)
class Ladder(LinePayoff):
    rungs: Rungs
    moving: int = EVERY_ASSET

    @classmethod
    def of(
        cls,
        times: Floats,
        weights: Floats,
        side: float,
        rungs: Rungs,
        moving: int,
        escrows: Floats | None = None,
    ) -> "Ladder | None":
        """None unless the level rises along the line."""
        escrows, side = 0 * weights if escrows is None else escrows, side if weights.shape[1] > 1 else -1.0
        ladder = cls(times, weights, escrows, side, rungs, moving)
        possible = (weights if side or moving == EVERY_ASSET else weights[:, moving]).min() > 0
        return ladder if possible and ladder._remembered <= _MOST_OWED else None

    @cached_property
    def thresholds(self) -> Floats:
        bounds = np.array([(piece.low, piece.high) for piece in self.rungs.pieces]).ravel()
        at_expiry = np.full((len(self.times), len(bounds)), np.nan)
        at_expiry[-1] = np.where(np.isfinite(bounds), bounds, np.nan)
        return np.hstack([self._levels, at_expiry])

    @cached_property
    def table(self) -> Floats:
        rungs, dates, levels = self.rungs, len(self.times), self._levels
        amounts = [
            np.broadcast_to(each, dates) for each in (rungs.on_stopping, rungs.coupon, rungs.to_expiry)
        ]
        marks = self.marks(np.nan_to_num(levels), np.arange(dates)[:, None], self.moving).reshape(dates, -1)
        return np.column_stack([*amounts, ~np.isnan(levels), marks])

    def fold(self) -> tuple[Fold, Floats]:
        return ladder_fold.fold, self._terms

    @property
    def carry_rows(self) -> int:
        return ladder_fold.ROWS + 2 * len(self.weights.T) + self._remembered + 1

    @cached_property
    def fold_cost(self) -> float:
        present, assets = ~np.isnan(self._levels), self.weights.shape[1]
        crossing = 0.1 * assets + (0.2 if self.side else 0.9)
        chances = present[:, COUPON].sum() + present[:, [STOP_BELOW, STOP_ABOVE]].sum() * self._pays_early
        lines = assets if self.side and self.escrows[-1].any() else 1 + (self.moving != EVERY_ASSET)
        pieces = sum(
            1.5 + 2 * crossing + bool(piece.slope) * lines * (1.5 + lines) for piece in self.rungs.pieces
        )
        return float(present.sum() * crossing + 0.8 * chances + 0.08 * self._remembered**2 + pieces)

    @cached_property
    def _levels(self) -> Floats:
        """A level on a barrier touches it, as in a script."""
        levels, outwards = np.empty((len(self.times), RUNGS)), np.array([1.0, -1.0, -1.0, 1.0, -1.0])
        for column, given in zip(levels.T, self.rungs[1:], strict=False):
            column[:] = given
        # A coupon that is out of reach may still be owed.
        levels[(outwards * levels < -_NONE) & (np.arange(RUNGS) != COUPON)] = np.nan
        return np.asarray(np.clip(levels + outwards * ROUNDING * np.abs(levels), -_NONE, _NONE))

    @property
    def _pays_early(self) -> bool:
        return bool(np.any(self.rungs.on_stopping) or np.any(self.rungs.coupon))

    @property
    def _remembered(self) -> int:
        return 0 if self.rungs.owed is None else int(np.count_nonzero(~np.isnan(self._levels[:, COUPON])))

    @cached_property
    def _terms(self) -> Floats:
        owed, pieces = (
            self.rungs.owed,
            np.array(self.rungs.pieces, np.float64).reshape(-1, len(Piece._fields)),
        )
        bounds, assets = pieces[:, 2:4], self.weights.shape[1]
        marks = self.marks(np.clip(bounds, -_NONE, _NONE), np.array(-1), self.moving).reshape(
            len(pieces), 2 * assets
        )
        header = assets, self.side, self.moving, self._pays_early, -1.0 if owed is None else owed
        described = np.column_stack([pieces[:, [0, 1, 4]], np.abs(bounds) < _NONE, marks])
        return np.concatenate([header, self.weights[-1], self.escrows[-1], described.ravel()])
