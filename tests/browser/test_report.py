import os
import tomllib
from pathlib import Path

import numpy as np
import pytest

from levydask import Job
from levydask.report.source import read_source
from levydask.report.text import inert, plus_minus
from tests.pricing import groups_of
from tests.report import samples

OVERNIGHT = Path(__file__).parents[2] / "jobs" / "overnight"


@pytest.fixture(scope="module")
def overnight(tmp_path_factory):
    """The whole job takes minutes, so without a store of it, every 16th trade is priced on few paths."""
    if store := os.environ.get("LEVYDASK_OVERNIGHT"):
        return read_source(store).groups
    keys = tomllib.loads((OVERNIGHT / "job.toml").read_text(encoding="utf-8"))
    header, *rows = (OVERNIGHT / keys["trades"]).read_text(encoding="utf-8").splitlines(keepends=True)
    trades = tmp_path_factory.mktemp("overnight") / "trades.csv"
    trades.write_text("".join([header, *rows[::16]]), encoding="utf-8")
    files = {name: OVERNIGHT / keys[name] for name in ("market", "fixings")} | {"trades": trades}
    return groups_of(Job(**keys | files | {"accuracy": {"paths": 10_000}}))


def listed(tab):
    return tab.locator("#list tbody th").all_text_contents()


def ids(results, rows=slice(None)):
    return results.trade.values[rows].tolist()


def sort_by(tab, name):
    tab.click(f"[data-sort={name}]")


def shown_numbers(tab, name):
    place = tab.locator(f"th:has([data-sort={name}])").evaluate("cell => cell.cellIndex")
    cells = tab.locator(f"#list tbody td:nth-child({place + 1})").all_text_contents()
    return [np.nan if cell == "-" else float(cell.replace(",", "")) for cell in cells]


def test_the_first_screen_has_the_value_the_troubles_and_the_books(visit, overnight):
    tab, results = visit(overnight), overnight["/"]
    value = plus_minus(results.portfolio_value.item(), results.portfolio_stderr.item())
    assert tab.inner_text(".lead .figure") == f"{value} USD"
    assert tab.locator("#books tbody th").all_text_contents() == results.book.values.tolist()
    assert all(tab.locator(f"#{name}").bounding_box()["y"] < 900 for name in ("attention", "books"))


def test_sorting(visit, overnight):
    tab, results = visit(overnight), overnight["/"]
    assert listed(tab) == ids(results, slice(25))
    sort_by(tab, "quantity")
    assert listed(tab) == ids(results, np.argsort(-results.quantity.values, kind="stable")[:25])
    sort_by(tab, "quantity")
    assert listed(tab) == ids(results, np.argsort(results.quantity.values, kind="stable")[:25])
    sort_by(tab, "value")
    assert shown_numbers(tab, "value") == sorted(shown_numbers(tab, "value"), reverse=True)
    assert listed(tab)[0] == ids(results)[np.nanargmax(results.value.values)]
    sort_by(tab, "book")
    assert listed(tab) == ids(results, np.argsort(results.trade_book.values, kind="stable")[:25])


def test_filtering_and_paging(visit, overnight):
    tab, results = visit(overnight), overnight["/"]
    tab.click("#next")
    assert listed(tab) == ids(results, slice(25, 50))
    tab.fill("#page", "9999")
    tab.press("#page", "Enter")
    assert listed(tab)[-1] == ids(results)[-1]
    assert tab.is_disabled("#next")
    book, product = results.trade_book.values[0], results["product"].values[0]
    tab.select_option("#book", book)
    tab.select_option("#product", product)
    both = (results.trade_book.values == book) & (results["product"].values == product)
    assert listed(tab) == ids(results, both)[:25]
    tab.fill("#search", f"{ids(results)[0].lower()}  {results.input_strategy.values[0].upper()}")
    assert listed(tab) == ids(results)[:1]
    tab.fill("#search", "no such trade")
    assert (listed(tab), tab.inner_text("#range")) == ([], "No trade matches")


def test_every_trade_can_be_chosen_and_drawn(visit, overnight):
    tab = visit(overnight)
    link = tab.locator("#variance a").nth(1)
    link.click()
    assert tab.inner_text("#detail h2").startswith(f"Trade {link.inner_text()}")
    assert tab.get_by_role("img", name="Standard error against paths").is_visible()
    results = overnight["/"]
    tilted = (results["estimator"] == "smoothing") & (abs(results["tilt_sum"]) > 0)
    tab.fill("#search", ids(results, tilted.values)[0])
    tab.locator("#list tbody th a").first.click()
    assert tab.get_by_role("img", name="θ*([t, T])").is_visible()
    assert "delta" in tab.inner_text("#detail")
    drawn = tab.evaluate(
        """async () => {
            const data = await unpacked(byId("data").textContent);
            return data.columns.trade.map((_, row) => (showDetail(data, row), byId("detail").innerHTML));
        }"""
    )
    assert len(set(drawn)) == overnight["/"].sizes["trade"]
    assert not [html for html in drawn if any(word in html for word in ("NaN", "Infinity", "undefined"))]


def test_a_note_has_a_bar_for_the_chance_of_a_call_on_each_date(visit, overnight):
    flows = overnight["/cashflows"].to_dataframe()
    products = overnight["/"]["product"].to_series()
    notes = flows[flows["trade"].map(products) == "autocallable"]
    trade = notes.groupby("trade")["stop_probability"].sum().idxmax()
    tab, rows = visit(overnight), notes[notes["trade"] == trade]
    tab.fill("#search", trade)
    tab.locator("#list tbody th a").first.click()
    bars = tab.get_by_role("img", name="Chance of a call on each date").locator("rect")
    assert bars.all_text_contents() == [
        f"{row.date}: {row.stop_probability:.1%}" for row in rows.itertuples()
    ]
    heights = np.array([float(bar.get_attribute("height")) for bar in bars.all()])
    assert heights / heights.max() == pytest.approx(
        rows["stop_probability"] / rows["stop_probability"].max(), abs=0.01
    )


def test_it_fits_a_narrow_window_and_prints(visit, overnight):
    tab = visit(overnight, viewport={"width": 420, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") == 420
    tab.set_viewport_size({"width": 960, "height": 700})  # landscape Letter, within its margins
    tab.emulate_media(media="print")
    assert tab.evaluate("document.documentElement.scrollWidth") == 960
    assert tab.is_hidden("nav")
    assert tab.pdf().startswith(b"%PDF")


def test_without_scripts_the_totals_remain(visit):
    tab = visit(samples.desk(), java_script_enabled=False)
    assert "incomplete: 1 trade left out" in tab.inner_text("#portfolio")
    assert tab.is_visible("#waiting")


def test_failed_trades_are_a_click_away_and_sort_last(visit):
    tab = visit(samples.desk())
    for _ in range(2):
        sort_by(tab, "price")
        assert listed(tab)[-1] == "broken"
    tab.click("#portfolio a.failed")
    assert listed(tab) == ["broken"]
    tab.click("#list tbody a")
    assert "unknown underlying 'NOWHERE'" in tab.inner_text("#detail")


def test_users_text_stays_text(visit):
    tab = visit(samples.hostile())
    assert listed(tab) == list(map(inert, ids(samples.hostile()["/"], slice(25))))
    assert inert(samples.UNDERLYING) in tab.text_content("#detail .legend >> nth=-1")
    for text in samples.HOSTILE:
        tab.select_option("#book", inert(text))
        assert listed(tab) == [inert(f"{text}!")]
        tab.click("#list tbody a")
        assert tab.text_content("#detail p.failed") == inert(text)
    assert tab.evaluate("window.ran") is None
    assert tab.locator("img, b, i, u, [onload], [onerror]").count() == 0
    assert tab.locator("script").count() == 2


@pytest.mark.parametrize("name", samples.UNUSUAL)
def test_unusual_runs(visit, name):
    groups = samples.UNUSUAL[name]()
    tab = visit(groups)
    sort_by(tab, "price")
    assert sorted(listed(tab)) == sorted(ids(groups["/"]))
    for link in tab.locator("#list tbody a").all():
        link.click()
        assert not any(word in tab.inner_html("#detail") for word in ("NaN", "undefined"))


def test_a_hundred_thousand_trades(visit):
    groups = samples.many_trades(100_000)
    tab, results = visit(groups), groups["/"]
    assert Path(tab.url.removeprefix("file://")).stat().st_size < 5e6
    assert tab.inner_text("#range") == "1 to 25 of 100,000"
    assert tab.locator("*").count() < 3000
    sort_by(tab, "value")
    assert listed(tab)[0] == ids(results)[np.nanargmax(results.value.values)]
    sort_by(tab, "trade")
    sort_by(tab, "trade")
    assert listed(tab)[:2] == ["T99999", "T99998"]
    tab.click("#attention a[data-status]")
    assert (
        tab.inner_text("#range") == f"1 to 25 of {(results.status == 'failed').sum().item():,} (from 100,000)"
    )
    tab.select_option("#status", "")
    tab.fill("#search", "t77776")
    assert listed(tab) == ["T77776"]
    tab.click("#list tbody a")
    assert "To stay small" in tab.inner_text("#detail")
