"""What a pass leaves: today's value at every spot, as a sum of waves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numba
import numpy as np

from levydask.numerics.arrays import Floats
from levydask.numerics.elementary import exp, sin_cos
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, VECTOR
from levydask.stepping.convolution import ALIASES, PADDING, circle_of, times, transform
from levydask.stepping.entry import entry_point
from levydask.stepping.kernels import WAVES, Waves, exponents_on
from levydask.stepping.legendre import MODES
from levydask.stepping.walk import Walk


@dataclass(frozen=True, eq=False)
class Profile:
    """The first step is not projected on the cells, so this is smooth and can be differenced for Greeks."""

    amplitudes: Floats  # (real or imaginary, alias, frequency)
    angles: Floats
    origin: float
    width: float  # of a cell

    @classmethod
    def after(cls, walk: Walk, time: float, values: Floats, start: float, width: float, work: Floats) -> Self:
        """x to E f(x + X), where f has these values on cells from `start` on. `work` is two spectra."""
        cells = 2 * (work.shape[1] - PADDING)
        circle, waves = circle_of(cells), exponents_on(walk, width, cells)
        amplitudes = np.empty((2, *circle.angles.shape))
        fill_amplitudes(values, (circle.twiddles, circle.bessels), waves, time, work, amplitudes)
        return cls(amplitudes, circle.angles, start + width / 2 - walk.drift * time, width)

    @classmethod
    def blend(cls, profiles: Sequence[Self], weights: Floats) -> Self:
        """A weighted sum of those that have the same cells, wherever they start."""
        first, total = profiles[0], np.zeros(profiles[0].angles.shape, np.complex128)
        for each, weight in zip(profiles, weights, strict=True):
            turns = np.exp(1j * each.angles * (first.origin - each.origin) / each.width)
            total += weight * (each.amplitudes[0] + 1j * each.amplitudes[1]) * turns
        return replace(first, amplitudes=np.array([total.real, total.imag]))

    def at(self, points: Floats) -> Floats:
        return self._sum(math.nan, points)

    def integral(self, rate: float, begin: float, ends: Floats) -> Floats:
        """Of exp(rate × x) times the profile."""
        sums = self._sum(rate, np.concatenate([ends, (begin,)]))
        return np.asarray(sums[:-1] - sums[-1])

    def _sum(self, rate: float, points: Floats) -> Floats:
        sums, work = np.array(points, np.float64), np.empty((4 * ALIASES + 2, self.angles.shape[1] + PADDING))
        sum_waves(self.amplitudes, self.angles, (self.origin, self.width), rate, work, sums)
        return sums


@entry_point(MATRIX, numba.types.Tuple((MATRIX, CUBE)), WAVES, numba.float64, MATRIX, CUBE)
def fill_amplitudes(
    values: Floats, circle: tuple[Floats, Floats], waves: Waves, time: float, work: Floats, out: Floats
) -> None:
    twiddles, bessels = circle
    spectrum, half = transform(values, twiddles, work)[0], out.shape[2]
    for alias in range(2 * ALIASES):
        real, imaginary = out[0, alias], out[1, alias]
        for place in range(half):
            real[place], imaginary[place] = 0.0, 0.0
        for mode in range(MODES - 1, -1, -1):  # Horner's rule, for the powers of -i
            sizes, a, b = bessels[mode, alias], spectrum[mode], spectrum[MODES + mode]
            for place in range(half):
                turned = fma(sizes[place], a[place], imaginary[place])
                real[place], imaginary[place] = turned, fma(sizes[place], b[place], -real[place])
        fading, turning, window = waves[1][alias], waves[2][alias], waves[3][alias]
        for place in range(half):
            size = exp(time * fading[place]) * window[place] * (1 / half)
            sine, cosine = sin_cos(time * turning[place] / (2 * np.pi))
            real[place], imaginary[place] = times(real[place], imaginary[place], size * cosine, size * sine)


@entry_point(CUBE, MATRIX, numba.types.UniTuple(numba.float64, 2), numba.float64, MATRIX, VECTOR)
def sum_waves(
    amplitudes: Floats, angles: Floats, grid: tuple[float, float], rate: float, work: Floats, points: Floats
) -> None:
    """Each point becomes the profile there; or unless `rate` is NaN, a primitive of exp(rate × x) times it.

    A point's sum does not depend on the others, down to its last bit.
    """
    (origin, width), half, integrated = grid, angles.shape[1], not np.isnan(rate)
    for alias in range(2 * ALIASES if integrated else 0):
        a, b, c, d = amplitudes[0, alias], amplitudes[1, alias], work[2 * alias], work[2 * alias + 1]
        for place in range(half):
            wave = angles[alias, place] * (1 / width)
            scale = 1 / fma(wave, wave, rate * rate)
            c[place], d[place] = times(a[place], b[place], scale * rate, -scale * wave)
    real, imaginary = work[4 * ALIASES], work[4 * ALIASES + 1]
    for point in range(len(points)):
        cells = (points[point] - origin) / width
        for place in range(half):
            real[place], imaginary[place] = 0.0, 0.0
        for alias in range(2 * ALIASES):
            a = work[2 * alias] if integrated else amplitudes[0, alias]
            b = work[2 * alias + 1] if integrated else amplitudes[1, alias]
            sine, cosine = sin_cos((cells - np.floor(cells)) * (alias - ALIASES))
            for place in range(half):
                along, across = times(a[place], b[place], cosine, sine)
                real[place], imaginary[place] = real[place] + along, imaginary[place] + across
        for place in range(half):
            sine, cosine = sin_cos(cells * angles[ALIASES, place] / (2 * np.pi))
            real[place] = fma(real[place], cosine, -imaginary[place] * sine)
        count = half // 2
        while count:  # in pairs, so that rounding does not grow with the cells
            far = real[count:]
            for place in range(count):
                real[place] += far[place]
            count //= 2
        points[point] = real[0] * exp(rate * points[point]) if integrated else real[0]
