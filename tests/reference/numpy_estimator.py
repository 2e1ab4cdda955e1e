"""The estimator of Genin and Tankov in plain NumPy: a check on the kernel, and the speed it has to beat.

It shares no code with levydask. A model is a dict of the parameters that a market file would give. To add a
family, write its `TiltedSteps` and list it in `TILTED_STEPS`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Numbers in each working array: enough to hide NumPy's call overhead, few enough to stay in the L2 cache.
CHUNK = 16384


class TiltedSteps(NamedTuple):
    """A model's steps, each under its own Esscher parameter. The caller adds the martingale drift."""

    cumulant: Callable  # G without that drift, for each row of a (row, asset) array
    draw: Callable  # draw(rng, step, out, spare) fills `out`; both arrays are (asset, path)


class Estimate(NamedTuple):
    price: float
    variance: float  # of one path
    paths: int

    @property
    def error(self):
        return np.sqrt(self.variance / self.paths)


def estimate_put(model, times, weights, strike, tilt, paths, seed, chunk=CHUNK):
    """The mean of (strike - Σ weights × exp(X))+ under `tilt`. Weights and tilt are (date, asset)."""
    dates, assets = weights.shape
    dt, psi = np.diff(times, prepend=0.0), np.cumsum(tilt[::-1], axis=0)[::-1]
    cumulant, draw = TILTED_STEPS[model["type"]](model, dt, psi)
    # The drift cancels in the likelihood ratio and folds into the weights, so no path has to carry it.
    weights = weights * np.exp(-np.outer(times, cumulant(np.eye(assets))))
    log_normaliser = dt @ cumulant(psi)

    rng = np.random.Generator(np.random.SFC64(seed))
    width, total, squares = max(chunk // assets, 1), 0.0, 0.0
    buffer = np.empty((3, assets * width))
    for first in range(0, paths, width):
        size = min(width, paths - first)
        position, move, spare = (row[: assets * size].reshape(assets, size) for row in buffer)
        position[:] = 0.0
        payoff, log_ratio = np.full(size, float(strike)), np.full(size, log_normaliser)
        for step in range(dates):
            draw(rng, step, move, spare)
            position += move
            log_ratio -= _combine(tilt[step], position, spare[0])
            payoff -= _combine(weights[step], np.exp(position, out=move), spare[0])
        np.maximum(payoff, 0.0, out=payoff)
        payoff *= np.exp(log_ratio, out=log_ratio)
        total += payoff.sum()
        squares += payoff @ payoff
    return Estimate(total / paths, squares / paths - (total / paths) ** 2, paths)


def _combine(coefficients, rows, out):
    if len(rows) == 1:  # BLAS is slower than a plain product here
        return np.multiply(rows[0], coefficients[0], out=out)
    return np.dot(coefficients, rows, out=out)


def covariance_of(model, assets):
    sigma = np.broadcast_to(model["sigma"], assets)
    correlation = np.array(np.broadcast_to(model.get("correlation", 1.0), (assets, assets)), dtype=float)
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.outer(sigma, sigma)


def fill_normals(rng, factor, out, spare):
    """Normals of covariance factor @ factor.T."""
    if len(factor) == 1:
        rng.standard_normal(out=out)
        out *= factor[0, 0]
    else:
        np.dot(factor, rng.standard_normal(out=spare), out=out)


def fill_gammas(rng, shape, out, spare):
    """Gamma draws of unit scale."""
    if shape >= 1:
        rng.standard_gamma(shape, out=out)
        return
    # NumPy's method for small shapes calls a scalar pow for each draw. Lowering shape + 1 is faster.
    rng.standard_gamma(shape + 1, out=out)
    rng.standard_exponential(out=spare)
    spare *= -1 / shape
    np.maximum(spare, -300.0, out=spare)  # denormals are slow
    out *= np.exp(spare, out=spare)


def black_scholes(model, dt, psi):
    covariance = covariance_of(model, psi.shape[1])
    factors = np.sqrt(dt)[:, None, None] * np.linalg.cholesky(covariance)
    means = dt[:, None] * (psi @ covariance)

    def draw(rng, step, out, spare):
        fill_normals(rng, factors[step], out, spare)
        out += means[step, :, None]

    return TiltedSteps(lambda u: (u @ covariance * u).sum(axis=1) / 2, draw)


def variance_gamma(model, dt, psi):
    assets, nu = psi.shape[1], model["nu"]
    covariance, theta = covariance_of(model, assets), np.broadcast_to(model["theta"], assets)

    def room(u):
        return 1 - nu * (u @ theta + (u @ covariance * u).sum(axis=1) / 2)

    # The clock's scale goes into the coefficients, which saves a pass over the paths.
    scales = nu / room(psi)
    factors = np.sqrt(scales)[:, None, None] * np.linalg.cholesky(covariance)
    slopes = scales[:, None] * (theta + psi @ covariance)

    def draw(rng, step, out, spare):
        fill_normals(rng, factors[step], out, spare)
        root = np.empty(out.shape[1])
        fill_gammas(rng, dt[step] / nu, root, spare[0])
        np.sqrt(root, out=root)
        out += np.multiply(slopes[step, :, None], root, out=spare)
        out *= root

    return TiltedSteps(lambda u: -np.log(room(u)) / nu, draw)


TILTED_STEPS = {"black_scholes": black_scholes, "variance_gamma": variance_gamma}
