import math
import re

import pytest

from levydask.report.diff import difference
from levydask.report.text import inert, plus_minus, with_error
from tests.report import samples
from tests.report.samples import ASIAN, EXPIRED, FAILING, PUT


@pytest.fixture(scope="module")
def runs():
    kept = [{**ASIAN, "id": "large", "quantity": 500, "book": "x"}, {**PUT, "id": "small", "book": "y"}]
    old = [
        {**PUT, "id": "sold", "quantity": 3, "book": "closed"},
        {**PUT, "id": "resized", "quantity": 10},
        {**PUT, "id": "breaks", "book": "y"},
        {**PUT, "id": "ends", "quantity": 2},
    ]
    new = [
        {**EXPIRED, "id": "ends", "quantity": 2},
        {**FAILING, "id": "breaks", "book": "y"},
        {**PUT, "id": "resized", "quantity": 20},
        {**PUT, "id": "bought", "quantity": -4},
    ]
    return samples.priced([*old, *kept])["/"], samples.priced([*kept, *new], spot=98.0)["/"]


def section(text, start):
    """Its lines, each split into cells."""
    (found,) = (part for part in text.split("\n\n") if part.startswith(start))
    return [re.split(r"\s{2,}", line) for line in found.splitlines()]


def test_trades_added_gone_and_changed(runs):
    out = difference(*runs)
    assert [row[:4] for row in section(out, "Added: 1 trade")[2:]] == [["bought", "(none)", "ok", "-4"]]
    assert [row[:4] for row in section(out, "Gone: 1 trade")[2:]] == [["sold", "closed", "ok", "3"]]
    assert section(out, "Changed: 3 trades")[2:] == [
        ["ends", "status", "ok", "expired"],
        ["breaks", "status", "ok", "failed"],
        ["resized", "quantity", "10", "20"],
    ]


def test_the_largest_moves_come_first_beside_their_errors(runs):
    rows = section(difference(*runs), "Largest moves")[2:]
    assert [row[0] for row in rows] == ["large", "resized", "ends", "small"]
    old, new = (results.sel(trade="large") for results in runs)
    move, error = (new.price - old.price).item(), math.hypot(old.stderr, new.stderr)
    assert rows[0][3:] == [*with_error(move, error), *with_error(500 * move, 500 * error)]
    assert (rows[1][-1], rows[2][-1]) == ("other quantity", "expired")


def test_books_and_the_portfolio_move_and_say_when_incomplete(runs):
    old, new = runs
    out = difference(old, new)
    books = {row[0]: row[1:] for row in section(out, "Books")[2:]}
    assert books["closed"][1:3] == ["-", f"-{books['closed'][0]}"]
    assert books["y"][-1] == "new incomplete: 1 trade left out"
    move = (new.portfolio_value - old.portfolio_value).item()
    shown = plus_minus(move, math.hypot(old.portfolio_stderr, new.portfolio_stderr))
    assert out.splitlines()[-1] == f"Portfolio move: {shown} USD (new incomplete: 1 trade left out)"
    parts = {row[0]: float(row[2].replace(",", "")) for row in section(out, "part of the move")[1:]}
    assert parts["priced in one run only"] == pytest.approx(-old.value.sel(trade="breaks").item())
    assert sum(parts.values()) == pytest.approx(move, abs=0.01)


def test_it_says_whether_the_runs_share_random_numbers(runs):
    old, new = runs
    assert "sqrt(old stderr^2 + new stderr^2)" in difference(old, new)
    assert "same seed" in difference(old, new)
    assert "different seeds" in difference(old, new.assign_attrs(seed=1))


def test_values_in_different_currencies_are_not_subtracted(runs):
    out = difference(runs[0], runs[1].assign_attrs(reporting_currency="EUR"))
    assert out.endswith("The runs report in USD and EUR, so values and totals are not compared.")
    assert section(out, "Largest moves")[2][5:] == ["-", "-"]


def test_a_run_against_itself(levydask, desk_store):
    code, out, _ = levydask("diff", desk_store, desk_store)
    assert code == 0
    assert "No move in the 6 trades that both runs priced." in out
    assert not re.search("Added|Gone|Changed", out)


def test_users_text_is_inert_and_long_lists_are_cut(levydask, desk_store, hostile_store):
    assert "and 9 more; --all lists them" in levydask("diff", desk_store, hostile_store).out
    out = levydask("diff", desk_store, hostile_store, "--all").out
    assert out.replace("\n", "").isprintable()
    assert all(inert(text) in out for text in samples.HOSTILE)


def test_a_missing_store_is_bad_input(levydask, desk_store, tmp_path):
    code, _, err = levydask("diff", desk_store, tmp_path / "none")
    assert code == 2
    assert "not found" in err


@pytest.mark.parametrize("name", samples.UNUSUAL)
def test_unusual_runs(name):
    unusual, desk = samples.UNUSUAL[name]()["/"], samples.desk()["/"]
    for pair in ((unusual, desk), (desk, unusual), (unusual, unusual)):
        assert difference(*pair).splitlines()[-1].startswith("Portfolio move: ")
