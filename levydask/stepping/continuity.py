"""How far a path gets beyond its extreme on dates, which is what watching it only on dates misses.

Moving a barrier inwards by this much leaves an error of the order of the step. In Black-Scholes it is the
0.5826 σ √step of Broadie, Glasserman and Kou (1997). In any Lévy model it is the limit of the gap between the
two mean maxima, by Spitzer's identity: -(1 / π) ∫ log |(1 - exp(-z)) / z| du / u² over u > 0, where exp(-z)
is the step's characteristic function at u.

That counts half a step of the mean drift, which no path overshoots by. It is taken out, or where the drift
outruns the noise a barrier would be moved over paths that never come near it.
"""

import math
from collections.abc import Callable

import numpy as np

from levydask.numerics.arrays import Floats, Numbers

# The nodes repeat when a step is halved, so the rule's own error is extrapolated away with the rest.
_PER_OCTAVE = 6
_WAVES = 2.0 ** (np.arange(-6 * _PER_OCTAVE, 44 * _PER_OCTAVE) / _PER_OCTAVE)
_TURNS_KEPT = 4.0  # radians of a step's drift, beyond which its waves cancel and are faded out


def overshoots(cumulant: Callable[[Numbers], Numbers], lengths: Floats, drifts: Floats) -> Floats:
    """For steps of these lengths, over which X gains these drifts on the barrier, besides its own."""
    exponents = lengths[:, None] * cumulant(1j * _WAVES) + 1j * drifts[:, None] * _WAVES
    logs = _log_ratios(exponents) - _log_ratios(1j * exponents[:, :1].imag * (_WAVES / _WAVES[0]))
    # Below the first node the integrand is flat.
    weights = math.log(2) / _PER_OCTAVE / _WAVES
    weights[0] /= 1 - 2 ** (-1 / _PER_OCTAVE)
    return np.asarray(np.maximum(-(logs @ weights) / np.pi, 0.0))


@np.errstate(all="ignore")
def _log_ratios(exponents: Numbers) -> Floats:
    faded = exponents - np.minimum(np.abs(exponents.imag) / _TURNS_KEPT, 10) ** 8
    series = (exponents / 2 + exponents**2 / 24).real
    return np.asarray(np.where(np.abs(exponents) > 1e-4, np.log(np.abs(np.expm1(faded) / exponents)), series))
