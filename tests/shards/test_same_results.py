"""A book in shards against the same book whole. Under lower limits, forty trades make a large one."""

import datetime
import logging
import pickle
import random
from unittest import mock

import numpy as np
import pytest

from levydask import InputError, Job, Trade, run
from levydask.inputs import rows
from levydask.inputs.load import load
from levydask.inputs.record import Record
from levydask.inputs.resolve import resolve
from levydask.numerics import jit
from levydask.pricing import prices
from levydask.pricing.codec import CODEC, ShardReport
from levydask.runtime import at_once
from levydask.runtime.work import Ledger
from levydask.shards import reading, shard
from tests.cluster.jobs import assert_same
from tests.pricing import groups_of

MARKET = {
    "date": "2026-12-21",
    "currency": "USD",
    "rate": 0.03,
    "currencies": {"EUR": {"rate": 0.02, "fx": 1.1}},
    "underlyings": {"A": {"spot": 100.0}, "B": {"spot": 90.0}, "E": {"spot": 50.0, "currency": "EUR"}},
    "models": {
        "m": {"type": "black_scholes", "underlyings": ["A", "B"], "sigma": [0.2, 0.25], "correlation": 0.4},
        "n": {"type": "black_scholes", "underlyings": ["E"], "sigma": 0.3},
    },
}
HEADER = "id,book,quantity,contracts_note,product,option,underlyings,strike,expiry,observations"
TERMS = (
    *(f"european,put,A,{strike},6M," for strike in (95, 100, 1000)),
    *(f"worst_of,put,A|B,{strike},6M," for strike in (80, 85, 90)),
    "worst_of,put,B|A,80.0,6M,",  # the same contract, spelt otherwise
    "european,call,E,50,2027-06-01T23:30:00+00:00,",  # a day in doubt
    "asian,put,E,48,6M,4",
    "european,put,A,95,2026-01-05,",  # expired
    "european,put,Z,95,6M,",
    "european,put,A,ninety,6M,",
)
RISK = {
    "greeks": ["delta", "rho"],
    "scenarios": {"down": {"spot": -0.1}, "euro": {"fx": {"EUR": 0.05}}},
    "cashflows": True,
}


def lines_of(seed=0):
    dice = random.Random(seed)
    terms = [*TERMS, *dice.choices(TERMS, k=28)]
    dice.shuffle(terms)
    return [
        f"t{n},{dice.choice('xyz')},{round(dice.uniform(-5, 5), 3) if n % 9 else ''},n{n % 3},{each}"
        for n, each in enumerate(terms)
    ]


@pytest.fixture
def job(tmp_path):
    def made(lines=None, rel_error=1e-2, **keys):
        (tmp_path / "trades.csv").write_text("\n".join([HEADER, *(lines or lines_of())]))
        return Job(market=MARKET, trades=tmp_path / "trades.csv", accuracy={"rel_error": rel_error}, **keys)

    return made


@pytest.fixture
def sharded(monkeypatch):
    monkeypatch.setattr(rows, "PART", 7)
    monkeypatch.setattr(reading, "SHARD_SECONDS", 0.006)
    monkeypatch.setattr(reading, "FEWEST_SHARDS", 1)
    # So that a busy machine leaves nothing to the client.
    monkeypatch.setattr(at_once, "_QUICK", 1e3)
    monkeypatch.setattr(at_once, "_LONGEST", 1e3)

    def priced(*arguments, **options):
        with mock.patch.object(rows, "LARGE", 10):
            return groups_of(*arguments, **options)

    return priced


@pytest.fixture
def designs():
    with mock.patch.object(prices, "design_for", side_effect=prices.design_for) as made:
        yield made


def loose_entries(ledger):
    return [entry for entry in ledger.entries.values() if not isinstance(entry.plan, ShardReport)]


def saved(ledger):
    return Ledger(CODEC.unpack(CODEC.pack(ledger.entries)))


def after(tasks):
    """A deadline that comes after so many tasks, other than those that read the book."""
    calls = iter(range(tasks))
    return lambda stage, progress: (
        stage != "reading" and progress.finished < progress.items and next(calls, None) is None
    )


@pytest.mark.parametrize("keys", [{}, RISK], ids=["prices", "risk"])
@pytest.mark.parametrize("hurried", [False, True])
def test_shards_change_no_bit_and_no_warning(job, sharded, designs, caplog, monkeypatch, keys, hurried):
    monkeypatch.setattr(logging.getLogger("levydask"), "propagate", True)
    monkeypatch.setattr(jit, "announce_compiling", lambda: None)
    whole, warnings, ledger = groups_of(job(**keys)), caplog.messages, Ledger()
    caplog.clear()
    designs.reset_mock()
    found = sharded(job(**keys), ledger, hurried=hurried)
    assert_same(found, whole)
    assert found["/inputs"].equals(whole["/inputs"])
    assert found["/"].attrs["inputs"] == whole["/"].attrs["inputs"]
    assert caplog.messages == warnings
    assert len(warnings) == 3
    assert set(whole["/"]["status"].values) == {"ok", "expired", "failed"}
    assert designs.call_count == whole["/tilt"].sizes["contract"] == 8
    assert len(ledger.entries) > 3
    assert not loose_entries(ledger)


def test_netting_crosses_shards(job, sharded):
    others = [f"o{n},x,0,,european,put,A,{90 + n},6M," for n in range(20)]
    found = sharded(job([f"long,x,3,,{TERMS[3]}", *others, f"short,x,-3,,{TERMS[6]}"]))["/"]
    assert found["stderr"][0] > 0
    assert (found["portfolio_value"], found["portfolio_stderr"]) == (0, 0)


def test_long_contracts_go_to_the_client_with_what_was_done(job, sharded, designs, monkeypatch):
    whole, ledger = groups_of(asked := job(rel_error=1e-3, estimator="esscher", greeks=["delta"])), Ledger()
    monkeypatch.setattr(at_once, "_QUICK", 0.0)
    designs.reset_mock()
    assert_same(sharded(asked, ledger), whole)
    assert loose_entries(ledger)
    assert designs.call_count == 8


def test_a_book_of_few_seconds_still_has_a_shard_for_each_core(job, sharded, monkeypatch):
    monkeypatch.setattr(rows, "PART", 1000)
    monkeypatch.setattr(reading, "SHARD_SECONDS", 1e3)
    monkeypatch.setattr(reading, "FEWEST_SHARDS", 3)
    assert_same(sharded(job(), ledger := Ledger()), groups_of(job()))
    assert len(ledger.entries) == 3


def test_a_shard_that_runs_out_of_time_is_carried_on(job, sharded, monkeypatch):
    monkeypatch.setattr(reading, "SHARD_SECONDS", 1e3)
    monkeypatch.setattr(shard, "LONGEST", 1e-9)
    assert_same(sharded(job(**RISK), ledger := Ledger()), groups_of(job(**RISK)))
    assert [entry.plan.reached for entry in ledger.entries.values()] == [1] * 16


def test_a_deadline_at_any_point_leaves_honest_results_and_the_rest_resumes(job, sharded):
    asked = job(rel_error=3e-3, estimator="esscher", **RISK)
    whole, stops = groups_of(asked), 0
    while (stopped := sharded(asked, ledger := Ledger(), after(stops), hurried=True))["/"].attrs["cut_short"]:
        stops, results = stops + 3, stopped["/"]
        ok = results["status"].values == "ok"
        assert results["price"].values[ok].tolist() == whole["/"]["price"].values[ok].tolist()
        assert all(
            "deadline" in text for text in results["message"].values[results["status"] == "unconverged"]
        )
        assert results["portfolio_missing"] == np.isnan(results["price"]).sum()
        greeks = (
            stopped["/greeks"]
            .to_dataframe()
            .merge(whole["/greeks"].to_dataframe(), on=["trade", "greek", "factor"])
        )
        differ = greeks[greeks["value_x"] != greeks["value_y"]]
        assert differ["message_x"].str.contains("deadline").all()
        assert_same(sharded(asked, saved(ledger), hurried=stops % 2), whole)
    assert stops > 9
    assert_same(stopped, whole)


def test_under_a_deadline_every_contract_has_a_price_before_any_is_refined(job, sharded):
    def all_priced(stage, progress):
        passes.append(stage == "quick prices" and not progress.started)
        return sum(passes) > 1

    passes = []
    found = sharded(job(rel_error=1e-5, estimator="esscher"), None, all_priced, hurried=True)["/"]
    assert "unconverged" in found["status"]
    assert np.isfinite(found["price"][found["status"] != "failed"]).all()


def test_a_deadline_before_the_book_is_read_still_lists_every_trade(job, sharded):
    found = sharded(job(**RISK), None, lambda *_: True, hurried=True)["/"]
    assert found["trade"].values.tolist() == [f"t{n}" for n in range(40)]
    assert set(found["status"].values) == {"unconverged", "expired", "failed"}


def test_an_update_plans_only_the_new_contract_and_greeks_plan_none(job, sharded, designs):
    sharded(job(), ledger := Ledger())
    changed = ["new,x,1,,worst_of,put,A|B,70,6M,", *lines_of()[1:]]
    expected = groups_of(job(changed, **RISK))
    designs.reset_mock()
    sharded(job(changed), ledger)
    assert_same(sharded(job(changed, **RISK), saved(ledger)), expected)
    assert designs.call_count == 1


@pytest.mark.parametrize("then", ["shuffled", "in one shard", "whole"])
def test_no_work_is_lost_however_the_book_is_cut_next(job, sharded, designs, monkeypatch, then):
    monkeypatch.setattr(reading, "SHARD_SECONDS", 1e3)
    monkeypatch.setattr(rows, "PART", 40)
    with mock.patch.object(shard, "LONGEST", 1e-9 if then == "in one shard" else 1e3):
        before = sharded(job(**RISK), ledger := Ledger())
    monkeypatch.setattr(rows, "PART", 1 if then == "shuffled" else 40)
    designs.reset_mock()
    looser = job(lines_of()[::-1], rel_error=2e-2, **RISK)
    found = (groups_of if then == "whole" else sharded)(looser, ledger, after(0))
    assert not designs.called
    assert found["/"]["price"].sel(trade=before["/"]["trade"]).equals(before["/"]["price"])
    assert sorted(found["/greeks"]["value"].values) == sorted(before["/greeks"]["value"].values)
    assert found["/"]["portfolio_scenario_pnl"].equals(before["/"]["portfolio_scenario_pnl"])


@pytest.mark.parametrize("hurried", [False, True])
def test_a_finished_job_has_nothing_to_do_with_a_deadline_or_without(job, sharded, hurried):
    asked = job(rel_error=3e-3, estimator="esscher", **RISK)
    before = sharded(asked, ledger := Ledger(), hurried=hurried)
    keys = set(ledger.entries)
    assert_same(sharded(asked, ledger, after(0), hurried=not hurried), before)
    assert set(ledger.entries) == keys


def test_a_shock_keeps_the_own_law_of_cases_from_two_parts(job):
    """Otherwise one would draw its paths twice, and its change would have other bits."""
    inputs = load(job(scenarios={"down": {"spot": -0.003}}))
    (scenario,) = inputs.brief().scenarios
    case = resolve(inputs).cases[0]
    law = case.market.law
    sent = pickle.loads(pickle.dumps(case))
    assert scenario.applied_to(case).case.market.law is law
    assert scenario.applied_to(sent).case.market.law is sent.market.law is not law


def test_trades_of_a_users_own_class_can_be_sent(sharded):
    class Own(Trade):
        pass

    terms = {"product": "european", "option": "put", "underlyings": "A", "expiry": "6M"}
    own, plain = ([kind(id=str(n), strike=90 + n, **terms) for n in range(12)] for kind in (Own, Trade))
    assert pickle.loads(pickle.dumps(load(Job(market=MARKET, trades=own)).rows))[0].trade == plain[0]
    assert_same(sharded(Job(market=MARKET, trades=own)), groups_of(Job(market=MARKET, trades=plain)))


def test_no_stored_shard_answers_for_other_inputs(job, sharded):
    sharded(job(**RISK), ledger := Ledger())
    dearer = MARKET | {"currencies": {"EUR": {"rate": 0.04, "fx": 1.1}}}
    for other in (
        job(**RISK | {"scenarios": {"down": {"spot": -0.2}, "euro": {"fx": {"EUR": 0.05}}}}),
        job(rel_error=1e-3, **RISK),
        job(seed=1, **RISK),
        Job(**vars(job(**RISK)) | {"market": dearer}),
    ):
        assert_same(sharded(other, saved(ledger)), groups_of(other))


def test_a_contract_that_raises_fails_alone_and_is_tried_again(job, sharded, designs):
    whole, ledger, real = groups_of(job()), Ledger(), designs.side_effect
    designs.side_effect = lambda case, request: (
        1 / (case.contract.product.strike != 85) and real(case, request)
    )
    found = sharded(job(), ledger)["/"]
    broken = (found["status"] != whole["/"]["status"]).values
    assert len(set(found["contract"].values[broken])) == 1
    assert all("ZeroDivisionError" in message for message in found["message"].values[broken])
    designs.side_effect = real
    assert_same(sharded(job(), saved(ledger)), whole)


def test_a_book_with_no_valid_trade_is_refused(job, client, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "LARGE", 10)
    with pytest.raises(InputError, match=r"(?s)no trade can be priced.*row 2: .*and 10 more"):
        run(job([f"t{n},x,1,,{TERMS[-2]}" for n in range(20)]), tmp_path / "out", client)
    assert not (tmp_path / "out").exists()


def test_fixings_too_large_to_send_are_resolved_by_the_client(job, sharded, monkeypatch):
    monkeypatch.setattr(reading, "_BYTES_A_PART", 1)
    fixings = [{"date": datetime.date(2026, 12, 18), "underlying": "A", "value": 99.0}]
    stages = set()
    found = sharded(job(fixings=fixings), None, lambda stage, _: stages.add(stage))
    assert_same(found, groups_of(job(fixings=fixings)))
    assert "reading" not in stages


def test_a_stored_book_is_read_in_parts_too(job, monkeypatch):
    record = Record.of(load(job()))
    monkeypatch.setattr(rows, "LARGE", 10)
    monkeypatch.setattr(rows, "PART", 7)
    assert [len(part) for part in rows.in_parts(record.inputs().rows, 2)] == [14, 14, 12]
    assert Record.of(record.inputs()) == record
