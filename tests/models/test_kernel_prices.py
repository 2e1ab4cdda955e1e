import numpy as np
import pytest

from levydask.models import FAMILIES
from levydask.models.increments import step_lengths, tail_sums
from levydask.montecarlo.plan import Plan, Sampling
from levydask.montecarlo.tilts.put_tilt import optimal_put_tilt
from levydask.products.linear import LinearPayoff
from tests.models import formulas
from tests.models.support import (
    DEGENERATE,
    MODELS,
    ONE_ASSET,
    cgmy,
    estimate,
    law_from,
    model_of,
    tilt_towards,
)
from tests.reference.contracts import BLOCK_PATHS
from tests.reference.numpy_samplers import asian_put

LIMIT = 4.5
SINGLE = ONE_ASSET | DEGENERATE
every_model = pytest.mark.parametrize("spec", MODELS.values(), ids=MODELS)
every_single = pytest.mark.parametrize("spec", SINGLE.values(), ids=SINGLE)


def vanilla_put(times, strike):
    weights = np.zeros((len(times), 1))
    weights[-1] = 1.0
    return LinearPayoff(np.array(times, dtype=float), weights, strike, -1.0)


def fourier_put(spec, expiry, strike):
    return formulas.put_price(
        spec, expiry, strike, law_from(spec).reach(np.zeros((1, 1)), np.ones((1, 1)))[0]
    )


def assert_prices_the_put(spec, times, strike, blocks):
    law, put = law_from(spec), vanilla_put(times, strike)
    tilt = put.weights * optimal_put_tilt(law, vanilla_put(times[-1:], strike)).tilt
    price, error, _ = estimate(law, put, tilt, blocks, (spec, len(times), strike))
    assert abs(price - fourier_put(spec, times[-1], strike)) < LIMIT * error + 1e-14


def test_the_fourier_reference_gives_published_prices():
    # Calls of Fang and Oosterlee (2008), at spot and strike 100 and a rate of 10%.
    for y, call in [(0.5, 19.812948843), (1.98, 99.999905510)]:
        strike = np.exp(-0.1)
        assert 100 * (fourier_put(cgmy(y, 1, 5, 5), 1, strike) + 1 - strike) == pytest.approx(call, abs=1e-7)


@every_single
@pytest.mark.parametrize(("expiry", "strike"), [(0.02, 1.0), (1, 0.4), (1, 1.1), (30, 1.0)])
def test_vanilla_put_matches_the_fourier_integral(spec, expiry, strike):
    assert_prices_the_put(spec, [expiry], strike, 256)


@every_single
@pytest.mark.parametrize(
    "times", [[0, 1e-9, 0.01, 0.4, 0.4, 1], np.arange(1, 101) / 100], ids=["uneven", "many"]
)
def test_terminal_law_does_not_depend_on_the_steps(spec, times):
    assert_prices_the_put(spec, times, 0.9, 400 // len(times) + 8)


@every_model
def test_likelihood_ratios_average_one(spec):
    law, times, blocks = law_from(spec), np.cumsum(np.resize([0.004, 0.012, 0.2], 14)), 48
    tilt = np.tile(tilt_towards(law, -1, 0.3), (len(times), 1)) / len(times)
    dt, psi = step_lengths(times), tail_sums(tilt)
    variance = np.expm1(dt @ (law.cumulant(psi) + law.cumulant(-psi)))
    put = LinearPayoff(times, np.ones_like(tilt), 1.0, -1.0)
    assert abs(estimate(law, put, tilt, blocks, spec)[2] - 1) < LIMIT * np.sqrt(
        variance / (blocks * BLOCK_PATHS)
    )


@every_model
def test_simulated_prices_are_martingales(spec):
    law, times = law_from(spec), np.array([0.01, 0.3, 1.5])
    forward = LinearPayoff(times, np.full((3, law.assets), 1 / (3 * law.assets)), 0.0, 1.0)
    price, error, _ = estimate(law, forward, np.zeros_like(forward.weights), 128, spec)
    assert abs(price - 1) < LIMIT * error


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"heston", "bates"}))
def test_asian_put_matches_the_numpy_reference(family):
    spec = MODELS.get(family, MODELS["cgmy heavy"])
    law, put = law_from(spec), LinearPayoff(np.arange(1, 13) / 12, np.full((12, 1), 1 / 12), 0.95, -1.0)
    tilt = optimal_put_tilt(law, put).tilt
    price, error, _ = estimate(law, put, tilt, 64)
    reference, its_error = asian_put(model_of(spec), put, tilt)(0, 24)
    assert abs(price - reference) < LIMIT * np.hypot(error, its_error)


@pytest.mark.parametrize("name", ["nig", "merton", "kou", "cgmy 0.5", "cgmy 1.7"])
def test_a_plan_refuses_a_tilt_outside_the_domain(name):
    plan = Plan(0, law_from(MODELS[name]), vanilla_put([1], 1.0), Sampling.tilted(np.array([[-500.0]])))
    with pytest.raises(ArithmeticError, match="outside the model's domain"):
        _ = plan.tables
