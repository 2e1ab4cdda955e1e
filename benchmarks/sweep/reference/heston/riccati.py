"""The transform of a weighted sum of Heston's increments, by Riccati's equation backward over the dates.

Over a step whose increment has the exponent u, the variance's coefficient obeys B' = a B² - b B + c, for
a = xi² / 2, b = kappa - rho xi u and c = (u² - u) / 2.
"""

import cmath
import math
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.sweep.reference.aliases import Array


class Variance(NamedTuple):
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float


@numba.njit(cache=True, error_model="numpy")
def log_transform(p: Variance, z: Array, bases: Array, loads: Array, steps: Array) -> Array:
    """log E exp(Σ (base + z × load) × increment), for each z. It is infinite at a real z beyond the strip."""
    found = np.zeros(len(z), np.complex128)
    for k in range(len(z)):
        slope = 0j
        for j in range(len(steps) - 1, -1, -1):
            slope, area, explodes = _step(p, bases[j] + z[k] * loads[j], slope, steps[j])
            found[k] += p.kappa * p.theta * area
            if explodes and z[k].imag == 0:
                found[k], slope = math.inf, 0j
                break
        found[k] += p.v0 * slope
    return found


@numba.njit(cache=True, error_model="numpy")
def _step(p: Variance, u: complex, start: complex, time: float) -> tuple[complex, complex, bool]:
    """B after this time, its integral, and for a real u, whether it has passed a pole."""
    a, b, c = p.xi**2 / 2, p.kappa - p.rho * p.xi * u, u * (u - 1) / 2
    if c == 0 and start == 0:
        return 0j, 0j, False
    if a == 0 and p.kappa == 0:
        return start + c * time, (start + c * time / 2) * time, False
    # Multiplied out, since the squares of u cancel at rho = ±1.
    d = cmath.sqrt(p.kappa**2 + p.xi * u * (p.xi - 2 * p.kappa * p.rho - p.xi * (1 - p.rho**2) * u))
    d = d if d != 0 else 1e-8 + 0j
    plus, minus = (b + d) / 2, (b - d) / 2
    if abs(plus) >= abs(minus):
        minus, root = a * c / plus, c / plus
    else:
        plus, root = a * c / minus, minus / a
    decay = cmath.exp(-d * time)
    span = (1 - decay) / d if abs(d * time) > 0.5 else 2 * cmath.sinh(d * time / 2) * cmath.sqrt(decay) / d
    # B is a ratio, whose denominator is 1 + change.
    change, denominator = (minus - a * start) * span, decay + (plus - a * start) * span
    end = (start * (decay - minus * span) + c * span) / denominator
    if a == 0:
        return end, root * time + (start - root) * span, False
    log = 2 * cmath.atanh(change / (2 + change)) if abs(change) < 0.1 else cmath.log(denominator)
    turns = np.rint((_angle((plus - a * start) / d, d, time) - log.imag) / (2 * math.pi))
    if d.imag:
        explodes = abs(d.imag) * time / 2 >= math.atan2(abs(d.imag), (2 * a * start - b).real)
    else:
        explodes = denominator.real <= 0
    return end, root * time - (log + 2j * math.pi * turns) / a, explodes


@numba.njit(cache=True, error_model="numpy")
def _angle(rest: complex, d: complex, time: float) -> float:
    """The continuous argument of rest + (1 - rest) exp(-d t), which turns with the larger of its terms."""
    if rest == 0:
        return -d.imag * time
    ratio = (1 - rest) / rest
    if abs(ratio) <= 1:
        return cmath.phase(1 + ratio * cmath.exp(-d * time)) - cmath.phase(1 + ratio)
    equal = min(math.log(abs(ratio)) / d.real, time) if d.real else time
    then, last = ratio * cmath.exp(-d * equal), ratio * cmath.exp(-d * time)
    early = -d.imag * equal + cmath.phase(1 + 1 / then) - cmath.phase(1 + 1 / ratio)
    return early + cmath.phase(1 + last) - cmath.phase(1 + then)
