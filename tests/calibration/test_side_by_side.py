"""Helpers give the caller's own results, and one that fails loses nothing."""

import os

import pytest

from levydask import calibrate
from levydask.calibration import fitted
from levydask.cluster import side_by_side as module
from levydask.cluster.side_by_side import side_by_side
from tests.calibration.helped import HELPED, outcome_with_help, square_or_die
from tests.calibration.synthetic import DIVIDEND, RATE, SPOT, quotes_of
from tests.models.support import ONE_ASSET
from tests.pricing import market_of


@pytest.fixture
def eager(monkeypatch, tmp_path):
    monkeypatch.setattr(module, "_START_SECONDS", 0.0)
    monkeypatch.setenv(HELPED, f"{os.getpid()} {tmp_path / 'helped'}")


@pytest.mark.usefixtures("eager")
def test_a_helper_fits_to_the_same_bits(monkeypatch):
    market = market_of({}, [SPOT] * 2, DIVIDEND, RATE)
    market["models"] = {name: {"type": "merton", "underlyings": name, **ONE_ASSET["merton"]} for name in "AB"}
    quotes = quotes_of(ONE_ASSET["nig"], "A") + quotes_of(ONE_ASSET["kou"], "B")
    alone = calibrate(quotes, market, workers=1)
    monkeypatch.setattr(fitted, "outcome_of", outcome_with_help)
    for name, fit in calibrate(quotes, market, workers=2).items():
        assert fit.parameters == alone[name].parameters
        assert fit.quotes.identical(alone[name].quotes)


@pytest.mark.usefixtures("eager")
def test_the_item_of_a_helper_that_dies_is_done_by_the_caller():
    assert side_by_side(square_or_die, [1, 2, 3], 2) == [1, 4, 9]


def test_short_work_starts_no_helper(monkeypatch):
    started = []
    monkeypatch.setattr(module, "_START_SECONDS", 1e9)
    monkeypatch.setattr(module.subprocess, "Popen", lambda *arguments, **_: started.append(arguments))
    assert side_by_side(abs, [-1, -2, 3], 3) == [1, 2, 3]
    assert not started
