"""The promises of reproducibility, on a real cluster."""

import copy
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import levydask
from levydask.pricing.codec import CODEC
from levydask.report.export import export_results
from levydask.runtime.work import Ledger
from tests import command
from tests.pricing import groups_of, job_of
from tests.reference.catalogue import TRADES, contract

MARKET = contract("variance_gamma", "basket call")[0]
BOOK = [
    {
        **terms,
        "id": name,
        "underlyings": list("ABC"[:assets]),
        "expiry": "1Y",
        "quantity": 1 + index,
        "book": "xy"[index % 2],
    }
    for index, (name, (assets, terms)) in enumerate(TRADES.items())
]
NOTES = command.ROOT / "jobs" / "notes"
ACCURACY = {"rel_error": 2e-3}


def run(client, trades=BOOK, market=MARKET, out=None, **settings):
    return levydask.run(job_of(market, trades, **{"accuracy": ACCURACY, **settings}), out, client)


def assert_same(first, second):
    xr.testing.assert_equal(*(each.drop_vars("seconds", errors="ignore") for each in (first, second)))


@pytest.fixture(scope="module")
def base(client):
    return run(client)


@pytest.mark.parametrize("accuracy", [ACCURACY, {"paths": 300_000}, {"portfolio_error": 0.2}])
def test_bits_do_not_depend_on_workers_or_on_how_blocks_are_packed(client, accuracy):
    job = job_of(
        MARKET, BOOK[::3], accuracy=accuracy, greeks=["delta", "vega"], scenarios={"s": {"spot": -0.1}}
    )
    # A deadline makes tasks start units and no more, so every later block travels in another task.
    shared, alone = levydask.run_groups(job, client=client, deadline="1h"), groups_of(job)
    assert shared.keys() == alone.keys()
    for path in shared:
        assert_same(shared[path], alone[path])
    assert client.status == "running"


def test_a_price_does_not_depend_on_other_rows_or_their_order(client, base):
    some = run(client, BOOK[::-2])
    assert some["trade"].values.tolist() == [trade["id"] for trade in BOOK[::-2]]
    xr.testing.assert_equal(some[["price", "stderr"]], base[["price", "stderr"]].sel(trade=some["trade"]))


def test_greeks_and_scenarios_do_not_change_a_price(client, base):
    risky = run(client, BOOK[:4], greeks=["gamma", "theta"], scenarios={"s": {"vol": 0.1}})
    np.testing.assert_array_equal(risky["price"], base["price"][:4])


def test_equal_terms_are_simulated_once_and_net_to_exactly_zero(client):
    long = BOOK[1] | {"quantity": 0.3}
    short = long | {
        "id": "short",
        "quantity": -0.3,
        "underlyings": ["b", "A"],
        "weights": [-1.0, 1],
        "expiry": 1,
    }
    groups = levydask.run_groups(job_of(MARKET, [long, short]), client=client)
    assert groups["/tilt"].sizes["contract"] == 1
    assert (groups["/"]["portfolio_value"], groups["/"]["portfolio_stderr"]) == (0, 0)
    assert groups["/"]["stderr"].min() > 0


def test_distinct_contracts_are_independent_and_add_in_quadrature(client):
    twins = [BOOK[7] | {"id": str(i), "strike": 75 + 1e-9 * i} for i in range(200)]
    results = run(client, twins, accuracy={"paths": 1}, estimator="esscher")
    assert results["price"].std() / results["stderr"].mean() == pytest.approx(1, abs=0.2)
    errors = results["quantity"] * results["stderr"]
    assert results["portfolio_stderr"] == pytest.approx(np.sqrt((errors**2).sum().item()))
    assert results["portfolio_value"] == pytest.approx(results["value"].sum().item())


def test_a_bumped_market_reuses_the_random_numbers_and_another_seed_does_not(client):
    bumped, fixed = copy.deepcopy(MARKET), {"accuracy": {"paths": 100_000}, "estimator": "esscher"}
    bumped["underlyings"]["A"]["spot"] *= 1 + 1e-7
    bumped["models"]["m"]["nu"] *= 1 + 1e-7
    before, after, reseeded = (
        run(client, **fixed),
        run(client, market=bumped, **fixed),
        run(client, seed=1, **fixed),
    )
    assert 0 < (abs(after["price"] - before["price"]) / before["stderr"]).max() < 0.05
    assert (abs(reseeded["price"] - before["price"]) / before["stderr"]).mean() > 0.5


def test_a_top_up_equals_a_fresh_run(client, base, tmp_path):
    loose = run(client, out=tmp_path / "s", accuracy={"rel_error": 2e-2})
    assert (loose["stderr"] > base["stderr"]).sum() > (base["paths"] > 0).sum() / 2
    assert (loose["bias"] > base["bias"])[base["estimator"] == "stepping"].any()
    assert_same(run(client, out=tmp_path / "s"), base)


def test_a_store_holds_enough_to_repeat_its_run(client, base, tmp_path):
    run(client, out=tmp_path / "s")
    stored = xr.open_groups(tmp_path / "s", engine="zarr")
    assert_same(levydask.run(tmp_path / "s", client=client), base)
    assert_same(stored["/"].load(), base)

    sums = stored["/sums"].to_dataframe().groupby("contract")
    prices = sums["discount"].first() * (
        sums["known"].first() + sums["unit"].first() * sums["samples"].sum() / sums["paths"].sum()
    )
    simulated = base.sel(trade=base["paths"] > 0)
    np.testing.assert_allclose(prices[simulated["contract"].values], simulated["price"], rtol=1e-13)
    tilt = stored["/tilt"].load()
    masses = xr.DataArray(
        np.bincount(tilt["contract_index"], tilt["tilt"], len(BOOK)), {"contract": tilt["contract"]}
    )
    np.testing.assert_allclose(
        masses.sel(contract=base["contract"].values.tolist()), base["tilt_sum"], atol=1e-12
    )


def test_notes_and_scripts_have_the_same_bits_on_a_cluster_after_a_stop_and_from_their_store(
    client, tmp_path
):
    keys = tomllib.loads((NOTES / "job.toml").read_text(encoding="utf-8"))
    keys |= {name: NOTES / keys[name] for name in ("market", "trades", "fixings")}
    job, store = (
        levydask.Job(**keys, greeks=["delta"], accuracy={"rel_error": 7e-4}),
        tmp_path / "notes.zarr",
    )
    ledger = Ledger()
    stopped = groups_of(job, ledger, cut=lambda stage, _: stage == "cashflows")["/cashflows"]
    assert stopped["value"].isnull().any()
    assert all("deadline" in message for message in stopped["message"].values[stopped["value"].isnull()])
    alone = groups_of(job, ledger)
    assert {"regression", "smoothing"} <= set(alone["/"]["estimator"].values)
    for groups in (levydask.run_groups(job, store, client), levydask.run_groups(store, client=client)):
        for path in ("/", "/greeks", "/cashflows"):
            assert_same(groups[path], alone[path])
    # With no results to return, it has to take them from the checkpoints.
    again = levydask.run_groups(job.model_copy(update={"greeks": ()}), store, client)
    assert_same(again["/cashflows"], alone["/cashflows"])
    export_results(str(store), str(tmp_path / "flows.parquet"), "cashflows")
    assert pd.read_parquet(tmp_path / "flows.parquet")["value"].equals(
        levydask.open(store).cashflows["value"]
    )


def test_early_exercise_and_continuous_barriers_resume_to_the_same_bits_on_a_cluster(client, tmp_path):
    put = {"option": "put", "strike": 100, "expiry": "1Y", "payoff_on": "worst", "underlyings": ["A", "B"]}
    barrier = put | {
        "product": "barrier",
        "observations": "continuous",
        "barrier": 70,
        "barrier_type": "down_in",
    }
    trades = [put | {"product": "bermudan", "observations": 4}, barrier, barrier | {"underlyings": "A"}]
    job = job_of(MARKET, trades, accuracy={"rel_error": 6e-3}, greeks=["delta"])
    ledger = Ledger()
    stopped = groups_of(job, ledger, cut=lambda _, progress: progress.started == progress.items)
    assert "unconverged" in stopped["/"]["status"] or stopped["/greeks"]["value"].isnull().any()
    alone = groups_of(job, Ledger(CODEC.unpack(CODEC.pack(ledger.entries))))
    assert alone["/"]["estimator"].values[[0, 2]].tolist() == ["least_squares", "stepping"]
    groups = levydask.run_groups(job, tmp_path / "s", client)
    for path in ("/", "/greeks"):
        assert_same(groups[path], alone[path])
