"""What a pass leaves: today's value at every spot, as a sum of waves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levydask.numerics.arrays import Floats, Numbers
from levydask.stepping.convolution import ALIASES, circle_of
from levydask.stepping.kernels import exponents_on
from levydask.stepping.legendre import MODES
from levydask.stepping.walk import Walk


@dataclass(frozen=True, eq=False)
class Profile:
    """The first step is not projected on the cells, so this is smooth and can be differenced for Greeks."""

    amplitudes: Numbers  # (alias, frequency)
    angles: Floats
    origin: float
    width: float  # of a cell

    @classmethod
    def after(cls, walk: Walk, time: float, values: Floats, start: float, width: float) -> Self:
        """x to E f(x + X), where f has these values on cells from `start` on."""
        cells = values.shape[1]
        circle, half = circle_of(cells), cells // 2
        twisted = (values[:, :half] - 1j * values[:, half:]) * (circle.twiddles[0] + 1j * circle.twiddles[1])
        spectrum = np.fft.fft(twisted)[:, circle.order] * (-1j) ** np.arange(MODES)[:, None]
        parts = np.array([spectrum.real, spectrum.imag])
        real, imaginary = np.einsum("maf,pmf->paf", circle.bessels[..., :half], parts)
        factors = np.exp(time * exponents_on(walk, width, cells)[0]) * circle.window
        origin = start + width / 2 - walk.drift * time
        return cls((real + 1j * imaginary) * factors / half, circle.angles, origin, width)

    @classmethod
    def blend(cls, profiles: Sequence[Self], weights: Floats) -> Self:
        """A weighted sum of those that have the same cells, wherever they start."""
        first, total = profiles[0], np.zeros_like(profiles[0].amplitudes)
        for each, weight in zip(profiles, weights, strict=True):
            total += (
                weight
                * each.amplitudes
                * np.exp(1j * each.angles * (first.origin - each.origin) / each.width)
            )
        return replace(first, amplitudes=total)

    def at(self, points: Floats) -> Floats:
        return self._sum(self.amplitudes, points)

    def integral(self, rate: float, begin: float | Floats, end: float | Floats) -> Floats:
        """Of exp(rate × x) times the profile."""
        ends = np.stack(np.broadcast_arrays(begin, end))
        sums = self._sum(self.amplitudes / (rate + 1j * self.angles / self.width), ends.ravel())
        return np.diff(np.exp(rate * ends) * sums.reshape(ends.shape), axis=0)[0]  # type: ignore[no-any-return]

    def _sum(self, amplitudes: Numbers, points: Floats) -> Floats:
        """A point's sum does not depend on the others, down to its last bit."""
        places = (points[:, None] - self.origin) / self.width
        aliases = np.exp(2j * np.pi * (places % 1) * np.arange(-ALIASES, ALIASES))
        waves = np.exp(1j * places * self.angles[ALIASES])
        return np.array([(one @ amplitudes @ other).real for one, other in zip(aliases, waves, strict=True)])
