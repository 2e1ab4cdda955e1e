"""Paths of Heston's X on two grids at once, of which one has four steps to each of the other's.

The next variance is a multiple of max(b + B, 0)², for the step's normal B, with its true mean and variance.
That is smooth in B and in the parameters, so the two grids stay close, and so do the bumps of a Greek.
"""

import math
from functools import cache

import numba
import numpy as np
from scipy.special import exprel, ndtr

from benchmarks.sweep.reference import paths
from benchmarks.sweep.reference.aliases import Array, Values
from benchmarks.sweep.reference.heston.law import HestonLaw
from benchmarks.sweep.reference.laws import covariance

FINER = 4
_BLOCKS = 8  # stretches of time, over each of which Sobol points give the Brownian motions' moves
_ROWS, _NARROW = 4096, 0.25  # of the table, and the relative deviation below which b + B is never negative


def root_of(correlation: Values, assets: int) -> Array:
    """The symmetric one, which moves smoothly with a bump."""
    values, vectors = np.linalg.eigh(covariance(np.ones(assets), correlation))
    if values[0] < -1e-12:
        raise ValueError("not a correlation")
    return vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T


def diffusions(
    law: HestonLaw, steps: Array, counts: Array, rng: np.random.Generator, batches: int, points: int
) -> Array:
    """X less its jumps, as (grid, date, asset, path), the finer first. It takes `counts` coarse steps."""
    lengths = np.repeat(steps / counts, counts)
    blocks = np.arange(len(lengths)) * min(_BLOCKS, len(lengths)) // len(lengths)
    spans = np.bincount(blocks, lengths)
    scores = paths.sobol_scores(rng, len(spans) * 2 * law.assets, batches, points)
    # The rotation is of equal spans, so that it does not change as time passes.
    rotation = np.sqrt(spans)[:, None] * paths.time_factors(np.ones(len(spans)))
    totals = (rotation @ scores.reshape(len(spans), -1)).reshape(len(spans), 2 * law.assets, -1)
    left = np.cumsum(spans)[blocks] - np.cumsum(lengths) + lengths
    # From independent normals to each variance's B, and to the rest of each price's W.
    root, rho, rest = root_of(law.correlation, law.assets), law.rho[:, None], np.sqrt(1 - law.rho**2)
    mixing = np.block([[rho * root, np.diag(rest)], [rest[:, None] * root, -np.diag(law.rho)]])
    moments = np.array([_moments(law, lengths / FINER), _moments(law, lengths)])
    dates = np.repeat(np.arange(len(steps)), counts)
    return _walk(rng, law.v0, law.rho, moments, _table(), mixing, totals, blocks, dates, lengths, left)


def _moments(law: HestonLaw, lengths: Array) -> Array:
    """As (step, asset, term). Three pairs give c + d × v: the next v's mean and variance, and v's integral.

    The last term is how that integral moves with the next v.
    """
    h = lengths[:, None]
    decay, span = np.exp(-law.kappa * h), h * exprel(-law.kappa * h)
    pulled, noise = law.theta * law.kappa * span, law.xi**2 * span
    area = law.theta * (h - span), span
    return np.stack([pulled, decay, noise * pulled / 2, noise * decay, *area, span / (1 + decay)], axis=-1)


@cache
def _table() -> Array:
    """b, and 1 over the mean of max(b + B, 0)², at even steps of 1 / sqrt(deviation over mean)."""
    b = np.linspace(-7.0, 9.0, 200_001)
    chance, density = ndtr(b), np.exp(-(b**2) / 2) / math.sqrt(2 * math.pi)
    second = (b**2 + 1) * chance + b * density
    fourth = (b**4 + 6 * b**2 + 3) * chance + (b**3 + 5 * b) * density
    places, rows = (fourth / second**2 - 1) ** -0.25, np.arange(_ROWS + 2) / _ROWS / math.sqrt(_NARROW)
    return np.column_stack([np.interp(rows, places, b), np.interp(rows, places, 1 / second)])


@numba.njit(cache=True, error_model="numpy", inline="always")
def _standardised(spread: float, normal: float, table: Array) -> float:
    """The next variance in deviations from its mean, where `spread` is its deviation over its mean."""
    if spread < _NARROW:
        root = math.sqrt(1 - spread**2 / 2)
        return math.sqrt(2 * root / (1 + root)) * normal + spread / (2 + 2 * root) * (normal**2 - 1)
    place = _ROWS * math.sqrt(_NARROW / spread)
    row = int(place)
    b = table[row, 0] + (place - row) * (table[row + 1, 0] - table[row, 0])
    size = table[row, 1] + (place - row) * (table[row + 1, 1] - table[row, 1])
    return (size * max(b + normal, 0.0) ** 2 - 1) / spread


@numba.njit(cache=True, error_model="numpy")
def _advance(v: Array, x: Array, b: Array, rest: Array, rho: float, terms: Array, table: Array) -> None:
    """One step of one asset, on every path."""
    for k in range(len(v)):
        mean, area = terms[0] + terms[1] * v[k], terms[4] + terms[5] * v[k]
        if mean < 1e-200:
            continue
        deviation = math.sqrt(terms[2] + terms[3] * v[k])
        shock = _standardised(deviation / mean, b[k], table)
        spent = max(area + terms[6] * deviation * shock, 0.0)
        x[k] += rho * math.sqrt(area) * shock + math.sqrt((1 - rho**2) * spent) * rest[k] - spent / 2
        v[k] = max(mean + deviation * shock, 0.0)


@numba.njit(cache=True, error_model="numpy")
def _walk(
    rng: np.random.Generator,
    v0: Array,
    rho: Array,
    moments: Array,
    table: Array,
    mixing: Array,
    totals: Array,
    blocks: Array,
    dates: Array,
    lengths: Array,
    left: Array,
) -> Array:
    """Bridges each block's `totals`, which it uses up. `left` is the time from a step to its block's end."""
    assets, count = len(v0), totals.shape[2]
    found = np.empty((2, dates[-1] + 1, assets, count))
    v, x = np.empty((2, assets, count)), np.zeros((2, assets, count))
    for asset in range(assets):
        v[:, asset] = v0[asset]
    normals, summed = np.empty((2 * assets, count)), np.empty((2 * assets, count))
    for step in range(len(lengths)):
        h, owed = lengths[step] / FINER, totals[blocks[step]]
        summed[:] = 0.0
        for part in range(FINER):
            share = h / max(left[step] - part * h, h)
            pull, free, root = share / math.sqrt(h), math.sqrt(1 - share), math.sqrt(h)
            for row in range(2 * assets):
                for k in range(count):
                    normal = pull * owed[row, k] + free * rng.standard_normal()
                    normals[row, k] = normal
                    owed[row, k] -= root * normal
                    summed[row, k] += normal / math.sqrt(FINER)
            for grid in range(2 if part == FINER - 1 else 1):
                mixed = mixing @ (summed if grid else normals)
                for i in range(assets):
                    terms = moments[grid, step, i]
                    _advance(v[grid, i], x[grid, i], mixed[i], mixed[assets + i], rho[i], terms, table)
        if step == len(lengths) - 1 or dates[step + 1] > dates[step]:
            found[:, dates[step]] = x
    return found
