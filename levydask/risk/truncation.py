"""What a stencil's two tests say of its truncation error. They are linear, so a total has them too."""

import math
from typing import NamedTuple, Self

import numpy as np

from levydask.numerics.arrays import Floats

_NOISE, SIGNIFICANT = 2.0, 3.0  # standard errors


def in_quadrature(errors: Floats) -> float:
    """Their order changes no bit."""
    return math.hypot(*np.sort(np.abs(errors)).tolist())


class TruncationTests(NamedTuple):
    """`Stencil` explains the tests. Each has its sign."""

    curve: float = 0.0
    curve_stderr: float = 0.0
    kink: float = 0.0
    kink_stderr: float = 0.0

    @classmethod
    def pooled(cls, curves: Floats, curve_stderrs: Floats, kinks: Floats, kink_stderrs: Floats) -> Self:
        """Of a sum of independent Greeks, from each one's tests times its quantity, in any order."""
        curve, kink = (math.fsum(each.tolist()) for each in (curves, kinks))
        return cls(curve, in_quadrature(curve_stderrs), kink, in_quadrature(kink_stderrs))

    @property
    def truncation(self) -> float:
        """Noise alone would pass for a bias. A kink's test is the noisier, so it must stand out."""
        curve, kink, noise = abs(self.curve), abs(self.kink), _NOISE * self.curve_stderr
        return max(
            math.sqrt(max((curve - noise) * (curve + noise), 0.0)),
            kink if kink > SIGNIFICANT * self.kink_stderr else 0.0,
        )
