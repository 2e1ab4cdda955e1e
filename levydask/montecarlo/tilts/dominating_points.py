"""The likeliest paying paths of a region: its dominating points, and points along the ridges between them.

The logarithm of a sum is above each of its tangents, and equals the highest. So a region in which several
terms gain is a union of log-linear ways, one for each tangent, and any of the terms may carry it. The search
starts from each, solves that tangent's way, and takes the next tangent at its point. No pilot plays a part.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from levydask.models.increments import Increments, tail_sums
from levydask.montecarlo.tilts.dual import Dual
from levydask.numerics.arrays import Floats, Integers
from levydask.products.forms import Form, Region
from levydask.products.tangents import boundary, log_tangent

_ROUNDS, _SIDE_ROUNDS = 20, 2
# A larger one aims within the rounding of a path, as for an exchange of two legs that move as one.
_LARGEST_TILT = 1e13
# Numbers in one array of the search. Past the first, starts are spaced more widely. Past the second, the
# terms that are least likely to carry a sum get none.
_USUAL_NUMBERS, _MOST_NUMBERS = 20_000, 2_000_000


@dataclass(frozen=True, eq=False)
class DominatingPoints:
    """Of one region. Every array has a row for each point, and a step ends on each of its `dates`."""

    dates: Integers  # (point, step)
    psi: Floats  # (point, step, asset): its tilt
    velocity: Floats  # (point, step, asset): its path
    log_height: Floats  # the highest weighted payoff of its way under its tilt, which bounds the way's mean
    log_worth: Floats  # Laplace's estimate of that mean
    rate: Floats  # the log of its tilt's density over the original law's, on its path
    depth: Floats  # how far from the conditions its paying paths are, as a log of gains over costs
    between_jumps: Floats  # 1 if it is a point of the paths that meet no jump, which no Esscher tilt aims at

    def __getitem__(self, rows: Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def tilt(self, increments: Increments, row: int) -> Floats:
        # A step of no length takes the next one's parameter, and a step after the last date has none.
        lengths, psi = _steps(increments, self.dates[row]), np.vstack([self.psi[row], increments.origin[0]])
        for step in np.flatnonzero(lengths == 0)[::-1]:
            psi[step] = psi[step + 1]
        tilt = increments.origin
        np.add.at(tilt, self.dates[row], psi[:-1] - psi[1:])
        return tilt

    def log_density(self, increments: Increments, tilt: Floats) -> Floats:
        """Of a tilted law over the original one, on each point's path."""
        total = (increments.dt[:, None] * tail_sums(tilt)).cumsum(axis=0)
        by_step = np.diff(total[self.dates], axis=1, prepend=0.0)
        return np.asarray(np.einsum("psa,psa->p", by_step, self.velocity) - increments.cumulant(tilt))


def can_happen(region: Region) -> bool:
    return all(form.gains.terms for form in (region.pays, *region.needs))


def is_convex(region: Region) -> bool:
    """Whether it is one way with a concave log-payoff. Its one point then bounds every weighted payoff."""
    single = region.dates is None or len(region.dates) == 1
    return single and all(form.gains.terms == 1 for form in _forms(region))


def dominating_points_of(
    increments: Increments, region: Region, centre: Floats | None = None, sides_only: bool = False
) -> DominatingPoints:
    """Searches start at the origin, and to each side of a centre, which by default is the origin too.

    A large tilt makes a rare jump common, so every search ends on a path that has one. The paths with none
    may pay somewhere else, and so they have a search of their own.
    """
    points = _points_of(increments, region, centre, sides_only)
    rare = 0 < increments.law.intensity * increments.dt.sum() < 1
    diffusion = increments.law.between_jumps() if rare else None
    if diffusion is None or not (len(points.rate) or sides_only):
        return points
    quiet = _points_of(Increments(diffusion, increments.dt), region, None, sides_only=False)
    return DominatingPoints.joined([points, replace(quiet, between_jumps=np.ones_like(quiet.rate))])


@np.errstate(all="ignore")
def _points_of(
    increments: Increments, region: Region, centre: Floats | None, sides_only: bool
) -> DominatingPoints:
    dates = np.arange(len(increments.dt))[None] if region.dates is None else region.dates
    origin = np.zeros((dates.shape[1], increments.law.assets))
    sides, sided = _side_starts(increments, region, origin if centre is None else centre, len(dates))
    middle = np.arange(0 if sides_only else len(dates))
    ways = np.concatenate([middle, np.tile(sided, len(sides))])
    paths = np.concatenate([np.zeros((len(middle), *origin.shape)), sides.repeat(len(sided), axis=0)])
    rounds = np.where(np.arange(len(ways)) < len(middle), _ROUNDS, _SIDE_ROUNDS)
    return DominatingPoints.joined(list(_climb(increments, region, dates, ways, paths, rounds)))


def _forms(region: Region) -> list[Form]:
    """What it pays, and the conditions that can fail."""
    return [region.pays, *(form for form in region.needs if form.costs.terms)]


def _steps(increments: Increments, dates: Integers) -> Floats:
    return np.diff(increments.dt.cumsum()[dates], prepend=0.0)


def _side_starts(
    increments: Increments, region: Region, centre: Floats, ways: int
) -> tuple[Floats, Integers]:
    """Paths that hand a sum to one of its terms, by degrees; and the ways to start from them."""
    sums = [form.gains for form in _forms(region) if form.gains.terms > 1]
    if not sums:
        return np.zeros((0, *centre.shape)), np.zeros(0, np.intp)
    # The last way stands for all: only the forwards differ between them.
    shares = [
        log_tangent(replace(f, weights=f.weights.reshape(-1, *centre.shape)[-1]), centre).slope for f in sums
    ]
    deviations = np.sqrt(increments.law.variances() * increments.dt.sum())
    handovers = _handovers(sums, np.maximum(np.mean(shares, axis=0), 1e-100), deviations)

    room, near = _USUAL_NUMBERS / (len(handovers) * centre.size), deviations.max()
    degrees = max(int(room / min(ways, 32)), 1)
    moves = [
        size * move
        for move, whole in handovers
        for size in np.unique(np.minimum([whole, 6 * near, whole / 2, 3 * near, 10 * near][:degrees], whole))
    ]
    spaced = np.geomspace(1, ways, int(np.clip(room / degrees, 8, 32)) // 2).astype(np.intp)
    return centre + np.array(moves), np.unique([*(spaced - 1), *(ways - spaced)])


def _handovers(sums: list[Form], shares: Floats, deviations: Floats) -> list[tuple[Floats, float]]:
    """Each term or group that could carry a sum: a move towards it, and the size that leaves it the whole."""
    summed = np.any([(form.weights > 0).reshape(-1, *shares.shape).any(axis=0) for form in sums], axis=0)
    assets, dated = np.flatnonzero(summed.any(axis=0)), np.flatnonzero(summed.any(axis=1))
    by_asset, rows = (shares * summed).sum(axis=0)[assets], np.arange(len(shares))[:, None]
    likeliest = np.argsort(-np.log(by_asset) / np.maximum(deviations[assets], 1e-9))
    kept = np.sort(assets[likeliest[: max(_MOST_NUMBERS // shares.size, 2)]])
    groups = [summed & (np.arange(len(deviations)) == asset) for asset in kept]
    if len(assets) == 1 and len(dated) > 1:
        third = -(-len(dated) // 3)
        groups = [summed & (rows <= dated[third - 1]), summed & (rows >= dated[-third])]
    handovers = [(1.0 * group, 5.0 - math.log(shares[group].sum())) for group in groups]
    if any(form.constant for form in sums):
        handovers.append((-1.0 * summed, 5.0 - math.log(max(1 - shares.sum(), 1e-6))))
    return handovers


def _climb(
    increments: Increments, region: Region, dates: Integers, ways: Integers, paths: Floats, rounds: Integers
) -> Iterator[DominatingPoints]:
    """From each start, which has one of the ways, a path and a limit on its rounds."""
    forms, pays_first = _forms(region), bool(region.pays.costs.terms)
    concave = all(form.gains.terms == 1 for form in forms)
    linear = concave and all(form.costs.terms <= 1 for form in forms)
    multipliers, previous, best = None, None, -np.inf
    moves = earlier = np.zeros_like(paths)
    for round_ in range(_ROUNDS):
        own = [form if region.dates is None else replace(form, weights=form.weights[ways]) for form in forms]
        conditions, dt = own[not pays_first :], _steps(increments, dates[ways])
        tangents = [boundary(form, paths) for form in conditions]
        dual = Dual.of(increments.law, dt, log_tangent(own[0].gains, paths), tangents, pays_first)
        multipliers, height = dual.minimise(multipliers, np.where(rounds == _ROUNDS, 1e-7, 1e-2))
        psi, (path_steps, variance) = dual.psi(multipliers), dual.point(multipliers)
        cumulant, point = increments.law.path_cumulant(dt, psi), path_steps.cumsum(axis=1)
        margins = np.array([boundary(form, point).at(point) for form in conditions]).reshape(-1, len(ways))

        possible = (height > dual.floor) & np.isfinite(point).all(axis=(1, 2))
        possible &= np.abs(psi).max(axis=(1, 2)) < _LARGEST_TILT
        last = linear | (round_ + 1 >= rounds)
        if previous is not None:
            middle, other = increments.law.path_cumulant(dt, np.array([(psi + previous) / 2, previous]))
            last |= (cumulant + other) / 2 - middle < np.where(rounds == _ROUNDS, 2e-4, 2e-2)
            last |= height < best - 25
        # A tangent to several costs holds more than the region, so its point may be outside.
        kept = possible & (last | ((margins > 0).all(axis=0) & (not concave)))
        best = max(best, height[kept].max(initial=-np.inf))
        velocity = np.where(dt[..., None] > 0, path_steps / dt[..., None], 0.0)
        rate = np.einsum("psa,psa->p", psi, path_steps) - cumulant
        depth = np.maximum(margins.T, 1 / multipliers).max(axis=1, initial=0.0)
        yield DominatingPoints(
            dates[ways],
            psi,
            velocity,
            height,
            height - np.log1p(variance) / 2,
            rate,
            depth,
            np.zeros_like(rate),
        )[kept]

        # Where several terms gain, a later tangent may be in reach although the first is not.
        going = ~last & (possible | ((not concave) & (round_ < 2) & (rounds == _ROUNDS)))
        if not going.any():
            return
        misses = np.nan_to_num(point - paths)
        moves = np.clip(_damping(moves, misses - earlier) * misses if round_ else misses, -3.0, 3.0)
        ways, rounds, multipliers, previous = ways[going], rounds[going], multipliers[going], psi[going]
        paths, moves, earlier = (paths + moves)[going], moves[going], misses[going]


def _damping(moves: Floats, changes: Floats) -> Floats:
    """Full steps overshoot where the log-payoff is concave. This is the secant's step, from the last move."""
    response = -np.einsum("psa,psa->p", moves, changes) / np.einsum("psa,psa->p", changes, changes)
    return np.where(response > 0, np.clip(response, 0.02, 1.0), 1.0)[:, None, None]
