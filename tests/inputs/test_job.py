"""The job file, the jobs that ship with the project, and the examples in the reference page."""

import re
from collections import Counter
from pathlib import Path

import pytest

from levydask import Job, Trade
from levydask.errors import InputError
from levydask.inputs.load import load
from levydask.inputs.resolve import resolve
from levydask.inputs.scenarios import scenarios_of
from levydask.models import FAMILIES
from levydask.products import PRODUCTS
from tests.inputs import resolving
from tests.inputs.resolving import EUROPEAN, write_job

ROOT = Path(__file__).parents[2]
MARKET = """\
date = 2026-12-21
rate = 0.0
underlyings.A.spot = 100
models.m = { type = "black_scholes", underlyings = ["A"], sigma = 0.2 }
"""
TRADES = "id,product,option,underlyings,strike,expiry\n007,european,call,A,100,1Y\n"


def test_defaults(tmp_path):
    settings = load(write_job(tmp_path, MARKET, TRADES)).settings
    assert (settings.seed, settings.estimator, settings.greeks, settings.scenarios) == (0, "auto", (), {})


def test_files_and_typed_objects_give_the_same_case(tmp_path):
    path = write_job(tmp_path, MARKET, TRADES)
    market = resolving.MARKET | {"underlyings": {"A": {"spot": 100}}}
    market["models"] = {"m": {"type": "black_scholes", "underlyings": "A", "sigma": 0.2}}
    typed = Job(market=market, trades=[Trade(id="007", **EUROPEAN)])
    mixed = Job(market=market, trades=str(tmp_path / "trades.csv"))
    assert len({resolve(load(job)).cases[0].digest for job in (path, tmp_path, typed, mixed)}) == 1


def test_paths_are_relative_to_the_job_file_and_may_have_backslashes(tmp_path):
    (tmp_path / "data").mkdir()
    write_job(tmp_path / "data", MARKET, TRADES)
    (tmp_path / "night.toml").write_text('market = "data/market.toml"\ntrades = "data\\trades.csv"\n')
    assert [row.id for row in load(tmp_path / "night.toml").rows] == ["007"]


def test_names_may_have_any_case_and_order(tmp_path):
    keys = 'estimator = "Esscher"\ngreeks = ["Vega", "delta", "DELTA"]\ncarry = "desk"'
    settings = load(write_job(tmp_path, MARKET, TRADES, keys)).settings
    assert (settings.estimator, settings.greeks, settings.carry) == ("esscher", ("delta", "vega"), ("desk",))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("sede = 1", "unknown key 'sede' (did you mean 'seed'?)"),
        ("seed = -1", "seed = -1"),
        ("seed = 1.5", "seed = 1.5"),
        ("fixings = 3", "fixings must be the path of a file, in quotes"),
        ('estimator = "best"', "expected 'auto', 'esscher' or 'plain'"),
        ('greeks = ["detla"]', "did you mean 'delta'"),
        ("[accuracy]\nrel_err = 1e-3", "did you mean 'rel_error'"),
        ("[accuracy]\nrel_error = 1", "for 1% write 0.01"),
        ("[accuracy]\nrel_error = 0", "no run can reach an error of 0"),
        ("[accuracy]\nabs_error = -1", "abs_error = -1"),
        ("[accuracy]\npaths = 0", "paths = 0"),
        ("[accuracy]\nrel_error = 1e-3\npaths = 10", "rel_error and paths are different ways to stop"),
        ("[accuracy]\npaths = 10\nportfolio_error = 1", "paths and portfolio_error are different ways"),
        ("[accuracy]\npaths = 1e6\nmax_paths = 1000", "paths is above max_paths, which is 1,000"),
        ('[scenarios.crash]\nspot = "-20%"', "expected a number such as -0.2"),
    ],
)
def test_a_bad_key_refuses_the_job(tmp_path, keys, message):
    with pytest.raises(InputError, match=r"^job\.toml: ") as refusal:
        load(write_job(tmp_path, MARKET, TRADES, keys))
    assert message in str(refusal.value)


def test_a_file_that_is_named_must_exist(tmp_path):
    with pytest.raises(InputError, match=r"closes\.csv does not exist"):
        load(write_job(tmp_path, MARKET, TRADES, 'fixings = "closes.csv"'))


@pytest.mark.parametrize(("count", "message"), [(0, "has no trades"), (2, "2 trades have the id 'x'")])
def test_typed_trades_must_exist_and_have_their_own_ids(count, message):
    with pytest.raises(InputError, match=message):
        load(Job(market=resolving.MARKET, trades=[Trade(id="x", **EUROPEAN)] * count))


def faultless(path):
    inputs = load(path)
    book = resolve(inputs)
    assert not inputs.market.faults + [position.fault for position in book.positions if position.fault]
    for scenario in scenarios_of(inputs.settings.scenarios, inputs.market):
        assert not [name for name in scenario.assets if isinstance(scenario.asset(name), str)]
    return book


def test_the_paper_job_has_a_book_for_each_table():
    books = Counter(position.book for position in faultless(ROOT / "jobs/paper").positions)
    assert books == {"european": 11, "basket": 17, "asian": 6}


def test_the_overnight_job_has_every_levy_model_and_option():
    book = faultless(ROOT / "jobs/overnight")
    assert len(book.positions) == 1000
    assert {case.contract.name for case in book.cases} == {*PRODUCTS, "accumulator"} - {"forward", "stock"}
    assert {case.market.model.type for case in book.cases} == set(FAMILIES) - {"heston", "bates"}
    assert sum(len(case.history.days) > 0 for case in book.cases) > 100


def test_the_examples_in_the_reference_page_are_a_valid_job(tmp_path):
    page = (ROOT / "docs/inputs.md").read_text(encoding="utf-8")
    texts = re.findall(r"```(?:toml|csv)\n(.*?)```", page, re.DOTALL)
    for name, text in zip(["job.toml", "market.toml", "trades.csv", "fixings.csv"], texts, strict=True):
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert all(position.case for position in faultless(tmp_path).positions)
