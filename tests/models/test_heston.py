"""The transforms of Heston and Bates, and their two schemes."""

from dataclasses import replace

import numpy as np
import pytest

from levydask import InputError
from levydask.models import FAMILIES
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.plan import Line, Plan, Sampling
from levydask.montecarlo.scramblings import spread_of
from levydask.montecarlo.sums import COLUMNS, SAMPLES, SQUARES
from levydask.products.linear import LinearPayoff
from levydask.schema import validated
from tests.reference import heston
from tests.reference.catalogue import BATES, HESTON
from tests.reference.contracts import law_for

MODELS = {
    "feller fails": HESTON,
    "feller holds": HESTON | {"xi": 0.3},
    "bates": BATES,
    "no noise in the variance": HESTON | {"xi": 0.0},
    "no reversion": HESTON | {"kappa": 0.0, "rho": -1.0},
    "explosive": HESTON | {"kappa": 0.2, "xi": 2.0, "rho": 0.8, "v0": 0.0},
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
WHOLE = {"sobol": True, "knots": (2,)}
WAYS = {"stepwise": {}, "sobol": WHOLE}


@every_model
def test_the_transform_solves_the_riccati_equations_far_off_the_strip(model):
    law, lengths, psi = (
        law_for(model),
        np.array([0.3, 0.0, 6.0, 0.1, 9.0]),
        np.array([1.0, 5.0, -0.5, 0.0, 0.4]),
    )
    u = np.outer([0.3, 3.0, 20.0], np.exp(1j * np.array([1.2, 1.57, 1.95]))).ravel()
    whole, dated = law.dated_along(lengths, psi[:, None], u)
    assert whole == pytest.approx(heston.log_transform(model, lengths, np.outer(psi, u)), rel=1e-8, abs=1e-9)
    for date in range(len(lengths)):
        tilts = np.outer(psi, u) + (np.arange(len(lengths)) <= date)[:, None]
        assert dated[:, date, 0] == pytest.approx(
            heston.log_transform(model, lengths, tilts), rel=1e-8, abs=1e-9
        )


@every_model
def test_the_slopes_and_the_variance_are_those_of_the_transform(model):
    law, lengths = law_for(model), np.array([0.2, 0.1, 0.4])
    psi, turn, nudges = np.array([-1.0, 0.5, 0.9]), np.array([1.0, -2.0, 0.5]), 1e-3 * np.arange(-1, 2)
    low, middle, high = heston.log_transform(model, lengths, psi[:, None] + np.outer(turn, nudges)).real
    means, curvature = law.path_derivatives(lengths, psi[:, None])
    assert turn @ means[:, 0] == pytest.approx((high - low) / 2e-3, rel=1e-5)
    assert turn @ curvature(turn[:, None])[:, 0] == pytest.approx((high - 2 * middle + low) / 1e-6, rel=1e-4)
    low, _, high = heston.log_transform(model, [3.0], [nudges]).real
    assert law.variances_by(np.array([3.0])).item() == pytest.approx((low + high) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(("name", "order"), [("feller fails", -2.5), ("feller fails", 15), ("explosive", 2)])
def test_a_moment_explodes_when_andersen_and_piterbarg_say(name, order):
    law, time = law_for(MODELS[name]), heston.explosion_time(MODELS[name], order)
    logs = law.log_moments(np.array([float(order)]), time * np.array([0.999, 1.001, 3.0, 50.0]))
    assert np.isfinite(logs).ravel().tolist() == [True, False, False, False]
    edges = law.path_reach(np.full(4, time / 4), np.zeros((4, 1)), np.ones((4, 1)))
    assert edges[order > 0] == pytest.approx(order, rel=1e-4)


def mean_of(law, payoff, sampling, blocks=48):
    sums, paths = simulate(Plan(1, law, payoff, sampling), 0, blocks).total(), blocks * sampling.block_paths
    error = spread_of(sums[len(COLUMNS) :]).error if sampling.sobol else sums[SQUARES] ** 0.5
    return sums[SAMPLES] / paths, error / paths


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("assets", "tilt"), [(1, 0.0), (1, 0.6), (2, 0.0)])
@every_model
def test_the_forward_is_exact_on_the_coarsest_grid_under_any_tilt(model, assets, tilt, way):
    model = model | {"correlation": 0.5} | ({"jump_correlation": 0.3} if "intensity" in model else {})
    weights = np.array([[0.5] * assets, [1.0] * assets])
    payoff = LinearPayoff(np.array([0.1, 0.25]), weights, 0.0, 1.0)
    sampling = replace(Sampling.tilted(tilt * np.array([[-3.0], [2.0]]) + 0 * weights), **WAYS[way])
    mean, error = mean_of(law_for(model, assets), payoff, sampling)
    assert abs(mean - weights.sum()) < 4 * error < 0.01


@pytest.mark.parametrize(
    "way", [{}, {"sobol": True, "knots": (1,), "line": Line((1,))}], ids=["plain", "smoothed"]
)
@pytest.mark.parametrize(("assets", "tilt"), [(1, 0.0), (1, -2.0), (2, 0.0)])
@pytest.mark.parametrize("name", ["feller fails", "feller holds", "bates"])
def test_a_put_on_a_fine_grid(name, assets, tilt, way):
    model = MODELS[name] | {"correlation": 0.8} | ({"jump_correlation": 0.3} if name == "bates" else {})
    payoff = LinearPayoff(np.array([0.5]), np.array([[1e-12, 1.0][-assets:]]), 0.9, -1.0)
    sampling = replace(Sampling.tilted(tilt + 0 * payoff.weights), substeps=(24,), **way)
    mean, error = mean_of(law_for(model, assets), payoff, sampling)
    assert abs(mean - heston.put(model, [0.5], [1.0], 0.9)) < 4 * error < 0.04 * mean


def test_the_estimate_of_a_grids_bias_covers_it_and_is_not_far_above():
    model = HESTON | {"rho": -0.95}
    law, payoff = law_for(model), LinearPayoff(np.ones(1), np.ones((1, 1)), 1.12, -1.0)
    sampling = replace(Sampling.tilted(np.zeros((1, 1))), substeps=(2,), sobol=True, knots=(1,))
    (mean, error), deviation = mean_of(law, payoff, sampling, 128), 0.15
    bias = abs(mean - heston.put(model, [1.0], [1.0], 1.12))
    assert 6 * error < bias < deviation * law.grid_error(0.0, 1.0, 0.5) < 100 * bias
    assert law.grid_error(0.0, 1.0, 1 / 64) / law.grid_error(0.0, 1.0, 1 / 128) == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v0": 30}, "for one of 30% write its square, 0.09"),
        ({"xi": 60}, "for 60% write 0.6"),
        ({"rho": -70}, "rho"),
        ({"v0": 0, "kappa": 0}, "A never has any variance"),
        ({"underlyings": ["A", "B"]}, "correlation is missing"),
        (
            {"underlyings": ["A", "B"], "correlation": 0.5, "xi": [1, 2, 3]},
            "xi has 3 values for 2 underlyings",
        ),
    ],
)
def test_a_slip_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        validated(FAMILIES["heston"], {"underlyings": "A"} | HESTON | changes, "market.toml")
