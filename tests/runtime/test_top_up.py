"""A deadline that stops a top-up never leaves a result worse than the one it was to replace."""

import numpy as np
import pytest

from levydask.errors import CUT_SHORT
from levydask.pricing.codec import CODEC
from levydask.runtime.work import Ledger
from tests.cluster.jobs import assert_same, write_job
from tests.pricing import groups_of

pytestmark = pytest.mark.usefixtures("_simulated")
# Two trades change their design. The first blocks of one beat its earlier result, and the other's do not.
EARLIER, TIGHTER = "rel_error = 3e-5", "rel_error = 1e-5"
SETTINGS = {"estimator": "auto", "keys": 'greeks = ["delta"]'}


def once_priced(stage, progress):
    return stage == "risk" or progress.started == progress.items


def before_the_greeks(stage, progress):
    return stage == "risk"


def once_the_greeks_have_begun(stage, progress):
    return stage == "risk" and progress.started == progress.items


@pytest.mark.parametrize("cut", [once_priced, before_the_greeks, once_the_greeks_have_begun])
def test_earlier_results_stand_until_they_are_replaced(cut, tmp_path):
    ledger = Ledger()
    earlier = groups_of(write_job(tmp_path, EARLIER, **SETTINGS), ledger)
    job = write_job(tmp_path, TIGHTER, **SETTINGS)

    stopped = groups_of(job, ledger, cut)
    assert any(entry.superseded for entry in ledger.entries.values()) or cut is before_the_greeks
    assert (stopped["/"]["stderr"] <= earlier["/"]["stderr"]).all()
    greeks = stopped["/greeks"]
    waiting = greeks["message"].values == CUT_SHORT
    assert waiting.any()
    assert np.isfinite(greeks["value"]).all()
    now, then = greeks.isel(row=waiting), earlier["/greeks"].isel(row=waiting)
    # Not to the bit, because a Greek takes a little from its trade's price, which may be new.
    np.testing.assert_allclose(now["value"], then["value"], rtol=1e-6)
    # So does its allowance for unseen paths, which a better price narrows.
    assert (now["stderr"] <= then["stderr"]).all()
    np.testing.assert_allclose(now["stderr"], then["stderr"], rtol=1e-3)

    resumed = Ledger(CODEC.unpack(CODEC.pack(ledger.entries)))
    assert_same(groups_of(job, resumed), groups_of(job))
    assert not any(entry.superseded for entry in resumed.entries.values())
