"""Heston and Bates, against the textbook transform and against finite differences."""

import math

import numpy as np
import pytest

from levydask import InputError, Quote, calibrate
from levydask.calibration.early_exercise import premiums_of
from levydask.fourier.surface import surface
from levydask.inputs.market import market_data
from levydask.models import FAMILIES
from levydask.models.parameters import law_of
from tests.calibration.synthetic import DEVIATIONS, black, flat
from tests.calibration.test_fit import clock_of, numbers
from tests.pricing import market_of

HESTON = {"type": "heston", "v0": 0.09, "kappa": 2.0, "theta": 0.06, "xi": 0.6, "rho": -0.5}
OTHER = HESTON | {"v0": 0.03, "kappa": 4.0, "xi": 1.1, "rho": 0.2}
BATES = HESTON | {"type": "bates", "intensity": 0.2, "jump_mean": -0.3, "jump_std": 0.2}
POOR = {"v0": 1.0, "kappa": 90.0, "theta": 0.001, "xi": 0.01, "rho": 0.9}
EXPIRIES = (0.1, 0.4, 1.0, 2.0)


def calls(spec, time, strikes):
    """Lewis's integral of Gatheral's form of the transform, with a forward of 1."""
    v0, kappa, theta, xi, rho = (spec[key] for key in numbers(HESTON))
    x = np.arange(0.04, 600, 0.08)
    u = 0.5 + 1j * x
    pull = kappa - rho * xi * u
    root = np.sqrt(pull**2 - xi**2 * u * (u - 1))
    ratio, decay = (pull - root) / (pull + root), np.exp(-root * time)
    logs = kappa * theta * ((pull - root) * time - 2 * np.log((1 - ratio * decay) / (1 - ratio))) / xi**2
    logs += v0 * (pull - root) * (1 - decay) / (1 - ratio * decay) / xi**2
    intensity, mean, std = (spec.get(key, 0.0) for key in ("intensity", "jump_mean", "jump_std"))
    logs += time * intensity * (np.expm1(u * mean + (u * std) ** 2 / 2) - u * math.expm1(mean + std**2 / 2))
    terms = np.exp(logs - 1j * x * np.log(strikes)[:, None]).real / (x**2 + 0.25)
    return 1 - np.sqrt(strikes) / np.pi * 0.08 * terms.sum(axis=1)


def quotes_of(spec, name="A", clock=lambda years: years):
    return [
        {"underlying": name, "expiry": years, "strike": 100 * strike, "option": "call", "price": 100 * price}
        for years in EXPIRIES
        for strikes in [np.exp(0.25 * math.sqrt(years) * np.array(DEVIATIONS))]
        for strike, price in zip(strikes, calls(spec, clock(years), strikes), strict=True)
    ]


def market(model, assets=1, rate=0.0, dividend=0.0):
    return market_of(model, [100.0] * assets, dividend, rate)


@pytest.mark.parametrize("spec", [OTHER, BATES], ids=["heston", "bates"])
def test_a_surface_and_its_slopes(spec):
    strikes, bumped = np.array([0.5, 0.9, 1.0, 1.1, 1.6]), spec | {"xi": spec["xi"] + 1e-5}
    law, nearby = (law_of(FAMILIES[each["type"]](underlyings="A", **each), ["A"]) for each in (spec, bumped))
    found = surface(law, np.tile(EXPIRIES, 5), np.repeat(strikes, 4), [nearby])
    right, later, changed = (
        np.array([calls(each, time + delay, strikes) for time in EXPIRIES]).T.ravel()
        for each, delay in ((spec, 0.0), (spec, 1e-6), (bumped, 0.0))
    )
    assert found.prices == pytest.approx(right - np.maximum(1 - np.repeat(strikes, 4), 0), abs=1e-11)
    assert found.by_time == pytest.approx((later - right) / 1e-6, rel=1e-3, abs=1e-7)
    assert found.changes[:, 0] == pytest.approx(changed - right, rel=1e-3, abs=1e-13)


@pytest.mark.parametrize(("truth", "activity"), [(HESTON, True), (BATES, False)], ids=["heston", "bates"])
def test_parameters_are_recovered_from_a_poor_start(truth, activity):
    speeds = dict(zip(EXPIRIES, (1.9, 0.7, 1.0, 1.0) if activity else (1, 1, 1, 1), strict=True))
    fit = calibrate(quotes_of(truth, clock=clock_of(speeds)), market(truth | POOR), "m", activity=activity)
    if activity:
        assert list(fit.parameters.pop("activity").values()) == pytest.approx(list(speeds.values()), rel=2e-3)
    assert fit.parameters == pytest.approx(numbers(truth), rel=2e-3)
    assert not fit.warnings


def test_underlyings_of_heston_are_fitted_apart_and_one_with_too_few_quotes_fails_alone():
    quotes = quotes_of(HESTON, "A") + flat(0.2, "B")[:3] + quotes_of(OTHER, "C")
    fit = calibrate(quotes, market(HESTON | POOR | {"correlation": 0.4}, 3), "m")
    alone = calibrate(quotes_of(OTHER), market(HESTON | POOR), "m")
    for key in POOR:
        assert fit.parameters[key] == pytest.approx([HESTON[key], POOR[key], OTHER[key]], rel=1e-3)
        assert fit.parameters[key][2] == alone.parameters[key]
    (fault,) = fit.faults
    assert fault.startswith("B: too few quotes")
    assert fault in str(fit)
    assert "have no quotes" not in str(fit)


def test_a_blank_model_has_no_parameters_for_such_an_underlying_to_keep(tmp_path):
    (path := tmp_path / "market.toml").write_text(
        "date = 2026-12-21\nrate = 0\nunderlyings = { A = { spot = 100 }, B = { spot = 100 } }\n"
        'models.m = { type = "heston", underlyings = ["A", "B"], correlation = 0.4 }'
    )
    with pytest.raises(InputError, match="no parameters, so B must be fitted; too few quotes"):
        calibrate(flat(0.2) + flat(0.2, "B")[:3], path, "m")


# The American less the European, at one year, in QuantLib's FdHestonVanillaEngine and FdBatesVanillaEngine.
FLAT = HESTON | {"theta": 0.09}
FALLING = {"type": "bates", "v0": 0.141, "kappa": 9.2, "theta": 0.0375, "xi": 1.03, "rho": -0.525}
FALLING |= {"intensity": 0.213, "jump_mean": -0.305, "jump_std": 0.292}
PREMIUMS = [
    (FLAT, "put", 85.1223, 0.1278, 0.015),
    (FLAT, "put", 103.562, 0.4878, 0.015),
    (FLAT, "call", 98.0199, 0.2291, 0.05),
    (FALLING, "put", 103.562, 0.6946, 0.05),
    (FALLING, "call", 98.0199, 0.0513, 0.08),
]


@pytest.mark.parametrize(("spec", "option", "strike", "premium", "error"), PREMIUMS)
def test_a_stand_in_gives_most_of_the_premium(spec, option, strike, premium, error):
    given = market_data(market(spec, 1, *((0.045, 0.01) if option == "put" else (0.02, 0.04))), "market")
    quotes = {
        k: Quote(underlying="A", expiry=1.0, strike=k, option=option, price=1) for k in (1, strike, 10_000)
    }
    assert premiums_of(quotes, "A", given)[strike].value == pytest.approx(premium, abs=error)


def test_american_quotes_say_that_they_are_approximated():
    """With no interest or dividend, no option is exercised early."""
    quotes = [
        {"underlying": "A", "expiry": 0.5, "strike": k, "option": "put", "price": black("put", 100, k, 0.2)}
        for k in (70, 80, 90, 100, 110, 120)
    ]
    fit = calibrate(quotes, market(HESTON), "m", exercise="american")
    assert fit.converged
    assert fit.rms_error < 1e-4
    assert "premiums are approximated" in str(fit)
