"""Bates's jumps. Rare ones are drawn too often, and weighted back."""

import numpy as np

from benchmarks.sweep.reference.aliases import Array
from benchmarks.sweep.reference.heston.law import HestonLaw
from benchmarks.sweep.reference.heston.scheme import root_of

_FEWEST = 0.2  # on a path, on average


def counts_to_draw(law: HestonLaw, steps: Array) -> Array:
    """The mean for each step. The bumps of a Greek share it, and so differ only in their weights."""
    has_jumps = law.jump_mean.any() or law.jump_std.any()
    return steps * max(law.intensity, _FEWEST / steps.sum()) * has_jumps


def add(logs: Array, law: HestonLaw, steps: Array, drawn: Array, rng: np.random.Generator) -> Array:
    """To `logs`, whose last axes are (date, asset, path). Returns each path's weight."""
    count = logs.shape[-1]
    if not drawn.any():
        return np.ones(count)
    owners = np.repeat(np.arange(count), rng.poisson(drawn.sum(), count))
    dates = rng.choice(len(steps), len(owners), p=drawn / drawn.sum())
    normals = rng.standard_normal((len(owners), law.assets)) @ root_of(law.jump_correlation, law.assets)
    moves, weights = np.zeros(logs.shape[-3:]), np.full(count, np.exp((drawn - law.intensity * steps).sum()))
    np.add.at(moves, (dates, slice(None), owners), law.jump_mean + law.jump_std * normals)
    np.multiply.at(weights, owners, (law.intensity * steps / drawn)[dates])
    logs += np.cumsum(moves + np.outer(steps, law.drift)[..., None], axis=0)
    return weights
