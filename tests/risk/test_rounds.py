"""Rounds with smaller bumps repeat to the bit, wherever they run and however they are interrupted."""

import itertools

import pytest
import xarray as xr

import levydask
from levydask.errors import CUT_SHORT
from levydask.pricing.codec import CODEC
from levydask.runtime.work import Ledger
from tests.pricing import groups_of, job_of, market_of

MODEL = {"type": "variance_gamma", "sigma": [0.2, 0.3], "theta": -0.15, "nu": 0.4, "correlation": 0.5}
PUT = {"product": "european", "option": "put", "strike": 100, "expiry": "1D", "underlyings": ["A"]}
TRADES = [PUT, PUT | {"product": "worst_of", "underlyings": ["A", "B"]}, PUT | {"expiry": 0}]
JOB = job_of(
    market_of(MODEL, [100.0, 100.0], rate=0.03), TRADES, greeks=["delta", "gamma"], accuracy={"paths": 10**5}
)


def assert_same_greeks(first, second):
    for path in ("/greeks", "/book_greeks", "/portfolio_greeks"):
        xr.testing.assert_identical(first[path], second[path])


@pytest.fixture(scope="module")
def whole():
    return groups_of(JOB)


def test_on_a_cluster(client, whole):
    assert_same_greeks(levydask.run_groups(JOB, client=client, deadline="1h"), whole)


def after_one_task():
    tasks = itertools.count()
    return lambda stage, progress: stage == "risk" and progress.finished < progress.items and next(tasks) > 0


def test_after_a_stop_at_every_task(whole):
    ledger = Ledger()
    for _ in range(100):
        groups = groups_of(JOB, ledger, after_one_task())
        if not groups["/"].attrs["cut_short"]:
            break
        assert CUT_SHORT in groups["/greeks"]["message"].values
        ledger = Ledger(CODEC.unpack(CODEC.pack(ledger.entries)))
    assert len(ledger.entries) > 2 * len(TRADES) + 2, "no Greek took another round"
    assert_same_greeks(groups, whole)
