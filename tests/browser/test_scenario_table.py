import pytest

from levydask.report.text import inert
from tests.report import samples
from tests.report.tabled import with_table


def test_the_histogram_holds_every_day_and_marks_the_tails(visit):
    groups = with_table()
    chart = visit(groups).get_by_role("img", name="Scenarios by profit and loss")
    bars = {bar.text_content(): bar.bounding_box() for bar in chart.locator("rect").all()}
    assert sum(int(hint.split()[-2]) for hint in bars) == 200
    for kind, name in ((":not(.dashed)", "portfolio_var"), (".dashed", "portfolio_es")):
        lines = chart.locator(f"path{kind}").all()
        for line, loss in zip(lines, groups["/"][name].values, strict=True):
            hint, box = min(bars.items(), key=lambda bar: abs(bar[1]["x"] - line.bounding_box()["x"]))
            low, high = (float(end.replace(",", "")) for end in hint.split(":")[0].split(" to "))
            across = (line.bounding_box()["x"] + line.bounding_box()["width"] / 2 - box["x"]) / box["width"]
            assert low + (0.05 + 0.9 * across) * (high - low) == pytest.approx(-loss, abs=0.1 * (high - low))


def test_a_worst_trade_is_a_click_away(visit):
    tab = visit(with_table())
    link = tab.locator("#worst a").first
    link.click()
    assert tab.inner_text("#detail h2").startswith(f"Trade {link.inner_text()}")
    shown = tab.locator("#detail table").last.locator("th").all_text_contents()
    assert shown == tab.locator("#worst tbody th").all_text_contents()


def test_users_text_stays_text_and_fits_a_narrow_window(visit):
    names = [*samples.HOSTILE[:3], "long" * 100]
    tab = visit(with_table(samples.hostile(), days=4, names=names), viewport={"width": 420, "height": 800})
    assert sorted(tab.locator("#worst tbody th").all_text_contents()) == sorted(map(inert, names))
    assert tab.evaluate("window.ran") is None
    assert tab.locator("#history").evaluate("section => section.scrollWidth <= section.clientWidth")


@pytest.mark.parametrize(
    "options",
    [
        {"scale": 0.0},
        {"scale": 1e-9},
        {"scale": 1e305},
        {"days": 1},
        {"days": 2, "gaps": [0, 1]},
        {"var": False},
    ],
    ids=str,
)
def test_unusual_tables(visit, options):
    html = visit(with_table(**options)).inner_html("#history")
    assert not any(word in html for word in ("NaN", "Infinity", "undefined"))
