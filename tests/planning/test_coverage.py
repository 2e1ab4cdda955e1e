"""A short form of the coverage study. In 600 runs, true 95% intervals hold under 92% once in 1,500."""

import numpy as np
import pytest

from benchmarks.coverage import ACCURACIES, coverage
from tests.reference.catalogue import contract, paper_asian, paper_basket

CONTRACTS = [paper_basket(1.5), paper_basket(4.0), paper_asian(0.8, 4), contract("merton", "spread")]


@pytest.mark.parametrize("accuracy", ["default", "one path"])
def test_95_percent_intervals_hold_the_price(accuracy):
    found = [coverage(*terms, "auto", [ACCURACIES[accuracy]], runs=150)[0] for terms in CONTRACTS]
    assert 0.92 < np.mean([each.share for each in found]) < 0.98
    assert max(abs(each.bias) for each in found) < 4
