"""Loops that carry the kernel's building blocks over arrays, so that tests can call them from Python."""

import functools

import numba
import numpy as np

from levydask.numerics import elementary
from levydask.numerics.arrays import LANES, TILE_ROWS
from levydask.numerics.gamma import QUEUE_ROWS, fill_gamma
from levydask.numerics.normal import fill_correlated
from levydask.numerics.streams import STATE_WORDS, block_seeds, next_word, start_lanes, stream_key, uniform


@functools.cache
def elementwise(function):
    """A compiled function of a number, over a 1-d array. Further arguments are the same for every element."""

    @numba.njit
    def loop(values, *rest):
        return np.array([function(value, *rest) for value in values])

    return loop


@numba.njit
def sin_cos(turns):
    """Sines in column 0 and cosines in column 1."""
    out = np.empty((len(turns), 2))
    for index in range(len(turns)):
        out[index, 0], out[index, 1] = elementary.sin_cos(turns[index])
    return out


def lanes_of(key, block=0):
    """The generators' state at the start of a block."""
    state = np.empty((STATE_WORDS, LANES), np.uint64)
    start_lanes(block_seeds(stream_key(key), block, 1)[0], state)
    return state


def words(state, steps):
    """Raw output as (step, lane)."""
    out = np.empty((steps, LANES), np.uint64)
    _words(state, out)
    return out


def uniforms(state, steps):
    """Draws as (step, lane)."""
    return elementwise(uniform)(words(state, steps).ravel()).reshape(steps, LANES)


def normals(state, steps, factor=((1.0,),)):
    """Draws as (step, asset, lane)."""
    out = np.empty((steps, len(factor), LANES))
    _normals(state, np.array(factor), out)
    return out


def gammas(state, tiles, shapes, junk=np.nan):
    """Draws as (tile, row, lane), with a row for each shape. The working arrays start full of `junk`."""
    out = np.empty((tiles, len(shapes), LANES))
    queue = np.full((QUEUE_ROWS, TILE_ROWS * LANES), junk)
    _gammas(state, np.array(shapes, dtype=float), out, queue, np.full((2, LANES), junk))
    return out


@numba.njit
def _words(state, out):
    for step in range(len(out)):
        for lane in range(LANES):
            out[step, lane] = next_word(state, lane)


@numba.njit
def _normals(state, factor, out):
    for step in range(len(out)):
        fill_correlated(state, factor, out[step])


@numba.njit
def _gammas(state, shapes, out, queue, spare):
    for tile in range(len(out)):
        fill_gamma(state, shapes, out[tile], queue, spare)
