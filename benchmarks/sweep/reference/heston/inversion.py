"""One asset's Europeans, digitals and geometric Asians, from the transform of the log level."""

import numpy as np

from benchmarks.sweep.reference import carry, fourier
from benchmarks.sweep.reference.aliases import Array, Function, Table
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import is_continuous


def ladder(spec: Table) -> Ladder | None:
    if not (single := single_of(spec, "european", "digital", "geometric_asian")):
        return None
    if len(carry.ex_days(spec)) and (
        single.trade["product"] == "geometric_asian" or single.terms(4).trade["strike"] <= 0
    ):
        return None
    if is_continuous(spec):
        return Ladder("riccati", _price, 0, 3, 1e-7, 1e-11, second_order=True, noise=1e-13)
    return Ladder("riccati", _price, 0, 7, 1e-11, 1e-12, noise=1e-13)


def _price(spec: Table, level: int) -> float:
    single = Single(spec)
    terms = single.terms(32 << level)
    # The variance moves before a fixing to come, though the level does not.
    steps = np.append(carry.clock(spec, single.origin), terms.steps)

    def transform(base: float, loads: Array) -> tuple[Function, tuple[float, float]]:
        given = np.append(0.0, np.full(len(loads), base)), np.append(0.0, loads), steps
        return single.law.transform(*given), single.law.strip(*given)

    return fourier.value_of(terms, transform, 0.1 / 2 ** (level / 2 + 1 if is_continuous(spec) else level))
