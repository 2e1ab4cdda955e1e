"""Paths of X from randomised Sobol points."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from benchmarks.sweep.reference import line
from benchmarks.sweep.reference.aliases import Array, Values
from benchmarks.sweep.reference.lattice import Lattice, reach
from benchmarks.sweep.reference.laws import Law
from benchmarks.sweep.reference.terms import Terms

_BITS, _DIMENSIONS, MOST_POINTS = 30, 96, 2**13
# The main factors are drawn this much too wide and weighted back, to visit far strikes in every direction.
_WIDENING = 1.5
_NODES = 2**16


@cache
def _sobol() -> Array:
    points = qmc.Sobol(_DIMENSIONS, bits=_BITS, seed=0).random(MOST_POINTS)
    return np.ascontiguousarray((points.T * 2**_BITS).astype(np.uint32))


def sobol_scores(rng: np.random.Generator, dimensions: int, batches: int, points: int) -> Array:
    """Normals as (dimension, batch × point). Each batch has its own digital shift, and is unbiased."""
    shifts = rng.integers(2**_BITS, size=(min(dimensions, _DIMENSIONS), batches, 1), dtype=np.uint32)
    even = ndtri(((_sobol()[: len(shifts), None, :points] ^ shifts) + 0.5) / 2**_BITS).reshape(
        len(shifts), -1
    )
    return np.vstack([even, rng.standard_normal((dimensions - len(shifts), batches * points))])


def time_factors(steps: Array) -> Array:
    """The rotation of a Brownian motion's steps into its principal components. The first is positive."""
    summed = np.tril(np.ones((len(steps), len(steps)))) * np.sqrt(steps)
    rotation = np.linalg.svd(summed)[2].T
    return rotation * np.sign(rotation[0, 0])


def _square_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]


def draw(
    terms: Terms, rng: np.random.Generator, batches: int, points: int, leave_out: bool
) -> tuple[Array, Array, Values]:
    """X as (date, asset, path), each path's weight, and the slopes of X in a factor that is left out.

    That factor, if asked for, lifts every leg on every date.
    """
    law, steps = terms.law, terms.steps
    if not law.family.mixer:
        return _from_cumulant(law, steps, rng, batches * points), np.ones(batches * points), None
    mean, fixed, mixed = law.given(1.0)
    on_clock, jumps = not fixed.any(), bool(fixed.any() and mixed.any())
    # The first Sobol dimensions are the most even, so the main factors take them, and then the mixers.
    width = law.assets * (1 + jumps)
    scores = sobol_scores(rng, len(steps) * (width + 1), batches, points)
    main, mixing, rest = np.split(scores, [law.assets, law.assets + len(steps)])
    main[: int(leave_out)] = 0.0
    widened = main[int(leave_out) : 3]
    weights = np.exp((1 - _WIDENING**2) / 2 * (widened**2).sum(axis=0)) * _WIDENING ** len(widened)
    widened *= _WIDENING
    normals = np.vstack([main, rest]).reshape(1 + jumps, len(steps), law.assets, -1)

    mixers, lengths = np.empty(mixing.shape), steps.round(13)
    for length in np.unique(lengths):
        mixers[lengths == length] = law.mixer(length).at_scores(mixing[lengths == length])
    brownian, rotation = mixed if on_clock else fixed, time_factors(steps)
    roots = np.sqrt(mixers if on_clock else steps[:, None])[:, None]
    factors = _square_root(brownian)
    if leave_out:
        rising = line.rising_direction(brownian, np.sign(terms.weights))
        factors = np.column_stack([rising, _square_root(brownian - np.outer(rising, rising))[:, :-1]])
    moves = roots * (factors @ np.tensordot(rotation, normals[0], 1))
    moves += mixers[:, None] * mean[:, None] + np.outer(steps, law.drift)[..., None]
    if jumps:
        moves += np.sqrt(mixers)[:, None] * (_square_root(mixed) @ normals[1])
    slopes = np.cumsum(roots * rotation[:, :1, None], axis=0) * factors[:, :1]
    return np.cumsum(moves, axis=0), weights, slopes


def smears(terms: Terms) -> bool:
    """Whether so many steps are finer than the lattice of `_from_cumulant` that paths stray from the law."""
    law, steps = terms.law, terms.steps
    if law.family.mixer:
        return False
    low, high = reach(law.cumulant, law.strip(), steps)
    spacing = (high - low) / _NODES
    within, atoms = np.exp(np.outer(law.cumulant(1j * np.array([1.0, 100.0]) / spacing).real, steps))
    return bool(spacing * (within - atoms).sum() > 0.2 * law.deviations[0] * np.sqrt(steps.sum()))


def _from_cumulant(law: Law, steps: Array, rng: np.random.Generator, paths: int) -> Array:
    """For one asset, by inverting each step's distribution on a fine lattice."""
    grid = Lattice(law.cumulant, *reach(law.cumulant, law.strip(), steps), _NODES)
    moves, lengths = ndtr(rng.standard_normal((len(steps), paths))), steps.round(13)
    # Without a diffusion a step is often its drift alone, which the lattice would smear across a barrier.
    wave, tops = 100 / grid.spacing, grid.points + grid.spacing / 2
    exponent = law.cumulant(1j * wave)
    for length in np.unique(lengths):
        atom, place = np.exp(length * exponent.real), length * exponent.imag / wave
        # The masses ring beside a sharp peak. Sorting keeps that local, where a running maximum would let an
        # overshoot swallow the upper tail.
        below = np.sort(np.cumsum(grid.start(length) - atom * grid.start(0.0, place)))
        chances, edge = moves[lengths == length], np.interp(place, tops, below)
        others = np.interp(chances - atom * (chances > edge), below, tops)
        moves[lengths == length] = np.where((edge < chances) & (chances <= edge + atom), place, others)
    return np.cumsum(moves, axis=0)[:, None]
