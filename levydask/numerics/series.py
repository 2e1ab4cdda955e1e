"""Short polynomials from long Taylor series."""

import functools
from collections.abc import Iterable
from math import comb, fsum


def economised(series: Iterable[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Nearly the best polynomial of so many terms between `low` and `high`, from the constant term up.

    Each higher power is traded for the rest of the Chebyshev polynomial that it leads.
    """
    parts = [[term] for term in series]
    while len(parts) > terms:
        highest = fsum(parts.pop())
        for part, term in zip(parts, _chebyshev(len(parts), low, high), strict=True):
            part.append(-highest * term)
    return tuple(map(fsum, parts))


@functools.cache
def _chebyshev(degree: int, low: float, high: float) -> list[float]:
    """That of the interval, scaled to lead with 1, and without that term."""
    shifted = [
        comb(degree + k, 2 * k) * 2 * degree / (degree + k) * ((low - high) / 4) ** (degree - k)
        for k in range(degree + 1)
    ]
    return [
        fsum(shifted[k] * comb(k, power) * (-low) ** (k - power) for k in range(power, degree + 1))
        for power in range(degree)
    ]
