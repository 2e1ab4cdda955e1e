"""Control variates whose means the transform gives. They remove noise, and much of a grid's bias too."""

import numpy as np

from benchmarks.sweep.reference.aliases import Array
from benchmarks.sweep.reference.heston.law import HestonLaw

_HARMONICS = 4
_RIDGE = 1e-4  # so that waves which nearly cancel do not magnify what no path has seen


def exponents_of(law: HestonLaw, steps: Array) -> list[Array]:
    """For each asset, the z of its controls exp(z X): waves, and 1 if a sample shows the price's variance."""
    waves = 0.6j * np.arange(1, _HARMONICS + 1)
    return [
        np.append(waves / move, [] if law.is_skewed(steps.sum(), asset) else 1.0)
        for asset, move in enumerate(law.moves(steps.sum()))
    ]


def controls(law: HestonLaw, steps: Array, exponents: list[Array], logs: Array, weights: Array) -> Array:
    """As (control, path), each with a mean of 0. They are of each asset's last X, and of its mean X."""
    found, dates = [weights - 1], len(steps)
    for asset, z in enumerate(exponents):
        last = np.ones(dates), logs[-1, asset]
        average = np.arange(dates, 0, -1) / dates, logs[:, asset].mean(axis=0)
        for loads, x in (last, average)[:dates]:
            means = np.exp(law.transform(0.0, loads, steps, asset)(z))
            first, wave = np.exp(z[0] * x), weights
            for mean in means[:_HARMONICS]:
                wave = wave * first
                found += [wave.real - mean.real, wave.imag - mean.imag]
            found += [(weights * np.exp(x) - mean.real) * abs(z[0]) for mean in means[_HARMONICS:]]
    return np.array(found)


def controlled(samples: Array, controls: Array) -> Array:
    centred = controls - controls.mean(axis=1, keepdims=True)
    squares = centred @ centred.T + _RIDGE * len(samples) * np.eye(len(controls))
    return samples - np.linalg.solve(squares, centred @ samples) @ controls
