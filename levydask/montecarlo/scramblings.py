"""The error of a sum over Sobol' points. They are not independent, but its scramblings' shares of it are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from levydask.numerics.sobol import SCRAMBLINGS

_STUDENT = 2.0395 / 1.96  # with 31 degrees of freedom, 1.96 of these errors then hold 95%


class Spread(NamedTuple):
    error: float
    # |Σd³| / Σd², for the shares' deviations d: the size of the samples that make the error, if they are few.
    # To first order it is also the bias of a run that went on because of this error.
    lump: float


def spread_of(shares: Sequence[float]) -> Spread:
    mean = math.fsum(shares) / SCRAMBLINGS
    deviations = [share - mean for share in shares]
    if not (size := math.hypot(*deviations)):
        return Spread(0.0, 0.0)
    skew = abs(math.fsum((each / size) ** 3 for each in deviations))
    return Spread(_STUDENT * size * math.sqrt(SCRAMBLINGS / (SCRAMBLINGS - 1)), size * skew)
