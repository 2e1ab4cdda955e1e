"""Greeks, scenarios and cash flows of a price that was stepped."""

from unittest import mock

import numpy as np
import pytest

from levydask.estimators import refinement
from levydask.report.summary import summary
from levydask.stepping.induction import Induction
from tests.pricing import groups_of, job_of, price
from tests.risk.rows import ALL, greeks_of
from tests.stepping.support import AMERICAN, CONTINUOUS, KNOCK_OUT, PUT, RATE, SIGMA, knock_out, market


@pytest.mark.parametrize("spot", [91.0, 100.0])
def test_the_greeks_of_a_continuous_barrier(spot):
    rows = greeks_of(market(spots=spot), KNOCK_OUT | CONTINUOUS, ALL[:5], accuracy={"rel_error": 1e-4})

    def slope(name, at, step=1e-5):
        return (
            (knock_out(**{"spot": spot, name: at + step}) - knock_out(**{"spot": spot, name: at - step}))
            / 2
            / step
        )

    expected = {
        ("delta", "A"): slope("spot", spot),
        ("gamma", "A"): (knock_out(spot + 0.01) - 2 * knock_out(spot) + knock_out(spot - 0.01)) / 1e-4,
        ("vega", "A"): slope("sigma", SIGMA),
        ("rho", ""): slope("rate", RATE),
        ("theta", ""): -slope("years", 1.0),
    }
    for label, right in expected.items():
        assert rows[label].stderr == 0
        assert abs(rows[label].value - right) <= 2 * rows[label].bias + 1e-6 * abs(right), label
        assert rows[label].bias < 0.05 * abs(right), label


def test_an_americans_greeks_solve_its_equation_or_are_those_of_exercise():
    waiting, exercised = (
        greeks_of(market(spots=spot), AMERICAN, accuracy={"rel_error": 1e-5}) for spot in (95.0, 60.0)
    )
    theta, delta, gamma = (waiting[label].value for label in (("theta", ""), ("delta", "A"), ("gamma", "A")))
    value = price(market(spots=95.0), AMERICAN, accuracy={"rel_error": 1e-5}).price.item()
    assert theta + 0.03 * 95 * delta + (SIGMA * 95) ** 2 / 2 * gamma == pytest.approx(RATE * value, abs=2e-3)
    for label, row in exercised.items():
        assert row.value == pytest.approx(-1.0 * (label[0] == "delta"), abs=1e-7), label


def test_a_first_volatility_changes_an_asian_only_at_second_order():
    """A kernel whose last waves end abruptly has long tails, which made this 0.07."""
    model = {"type": "kou", "sigma": 0.0, "intensity": 0.3, "p_up": 0.3, "eta_up": 3, "eta_down": 1.9}
    trade = PUT | {"product": "asian", "strike": 115, "observations": ["1D", "40D"], "expiry": "40D"}
    row = greeks_of(market(model), trade, ["model"], accuracy={"rel_error": 1e-4})["model", "m.sigma"]
    assert abs(row.value) < 1e-4


def test_scenarios_may_cross_a_barrier():
    shocks = {"down": {"spot": -0.05}, "through": {"spot": -0.2}, "far": {"spot": 1.5}, "wild": {"vol": 1.0}}
    job = job_of(market(), KNOCK_OUT | CONTINUOUS, scenarios=shocks, accuracy={"rel_error": 1e-4})
    cells = groups_of(job)["/"].isel(trade=0)
    expected = np.array([knock_out(95), 0, knock_out(250), knock_out(sigma=2 * SIGMA)]) - knock_out()
    assert np.all(np.abs(cells["scenario_pnl"] - expected) <= 2 * cells["scenario_stderr"])
    assert np.all(cells["scenario_stderr"] < 2e-4 * (knock_out() + np.abs(expected)))


def test_delta_gamma_and_spot_scenarios_share_the_prices_passes():
    def passes(**settings):
        refinement._remembered.cache_clear()
        with mock.patch.object(Induction, "run", autospec=True, side_effect=Induction.run) as run:
            groups_of(job_of(market(), KNOCK_OUT | {"observations": 52}, **settings))
        return run.call_count

    shocks = {f"s{index}": {"spot": move} for index, move in enumerate(np.linspace(-0.2, 0.2, 40).tolist())}
    assert passes(greeks=["delta", "gamma"]) == passes() == 3
    assert passes(scenarios=shocks) <= 7


def test_cash_flows_add_up_to_a_stepped_price():
    touch = {"product": "touch", "barrier": 110, "barrier_type": "up_in", "expiry": 1.0, "observations": 4}
    groups = groups_of(job_of(market(), [touch, touch | CONTINUOUS, AMERICAN], cashflows=True))
    flows = groups["/cashflows"].to_dataframe().groupby("trade")
    np.testing.assert_allclose(flows["value"].sum(), groups["/"]["price"], rtol=1e-12)
    assert flows.size().tolist() == [4, 1, 1]
    first = flows.get_group("t0").iloc[0]
    digital = price(market(), {"product": "digital", "option": "call", "strike": 110, "expiry": 0.25})
    assert abs(first["value"] - digital.price) < 4 * first["stderr"] < 0.01
    assert flows["stop_probability"].count().tolist() == [4, 0, 0]


def test_a_stepped_price_is_shown_with_its_bias_and_no_false_digits():
    results = price(market(), [AMERICAN | {"book": "us"}])
    lines = summary(results).splitlines()
    assert lines[0].split()[:4] == ["trade", "price", "stderr", "bias"]
    shown, _, bias = lines[1].split()[1:4]
    assert float(bias) == pytest.approx(results.bias.item(), rel=0.06)
    assert float(bias) / 100 <= 10.0 ** -len(shown.partition(".")[2]) < float(bias)
    assert lines[-1].endswith(f"{shown} ± 0, with a bias of up to {bias}")
