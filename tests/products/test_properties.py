"""Identities that hold in every model, on random parameters. Each side has a random stream of its own."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from levydask.models import FAMILIES
from tests.pricing import market_of, price

MANY_ASSETS = ["black_scholes", "variance_gamma", "nig", "merton", "heston", "bates"]
ESTIMATORS = ["auto", "esscher", "plain"]
every_family = pytest.mark.parametrize("family", FAMILIES)
# Shrinking a statistical failure takes minutes and explains nothing.
few = settings(max_examples=5, phases=[Phase.generate])
options, estimators = st.sampled_from(["call", "put"]), st.sampled_from(ESTIMATORS)


def between(low, high):
    return st.integers(0, 100).map(lambda step: low + (high - low) * step / 100)


expiries, moneyness = between(0.2, 2), between(0.9, 1.1)


@st.composite
def models(draw, family, assets):
    """Each has a fourth moment, so that even a plain call has an honest error."""

    def one(low, high):
        return draw(between(low, high))

    def each(low, high):
        return [one(low, high) for _ in range(assets)]

    if family == "cgmy":
        y, g, m = one(0, 1.8), one(2, 12), one(7, 25)
        c = one(0.02, 0.12) / (math.gamma(2 - y) * (g ** (y - 2) + m ** (y - 2)))
        return {"type": family, "C": c, "G": g, "M": m, "Y": y}
    model = {"type": family, "sigma": each(0.12, 0.35)}
    if family in ("variance_gamma", "nig"):
        model |= {"theta": each(-0.3, 0.02), "nu": one(0.02, 0.4)}
    if family in ("heston", "bates"):
        model = {"type": family, "v0": each(0.02, 0.1), "theta": each(0.03, 0.1), "kappa": each(1.5, 4)}
        model |= {"xi": each(0.1, 0.5), "rho": each(-0.9, 0.0)}
    if family in ("merton", "bates"):
        model |= {"intensity": one(0.1, 3), "jump_mean": each(-0.2, 0.05), "jump_std": each(0.02, 0.2)}
    if family == "kou":
        model |= {"intensity": one(0.1, 5), "p_up": one(0, 1), "eta_up": one(10, 40), "eta_down": one(4, 30)}
    keys = ["correlation", "jump_correlation"] if "intensity" in model else ["correlation"]
    return model | {key: one(-0.6, 0.95) for key in keys if assets > 1}


@st.composite
def markets(draw, family, assets=None):
    """Spots add up to 100."""
    assets = assets or draw(st.integers(1, 2 if family in MANY_ASSETS else 1))
    dividends = [draw(between(0, 0.05)) for _ in range(assets)]
    spots = [100.0] if assets == 1 else [48.0, 52.0]
    return market_of(draw(models(family, assets)), spots, dividends, draw(between(-0.01, 0.06)))


def forward(market, time):
    assets = market["underlyings"].values()
    return sum(asset["spot"] * math.exp((market["rate"] - asset["dividend"]) * time) for asset in assets)


def priced(market, trades, estimator):
    results = price(market, trades, estimator=estimator, accuracy={"paths": 40_000})
    # A rare payoff may be unconverged on so few paths, but none may fail.
    assert np.isfinite(results.price).all(), results.message.values
    return results.price.values, (results.stderr + results.bias / 2).values


def slack(errors, signs):
    return 4.5 * np.linalg.norm(errors * signs) + 1e-7


def assert_nets_to(value, signs, prices, errors):
    assert prices @ signs == pytest.approx(value, abs=slack(errors, signs))


@every_family
@few
@given(st.data(), options, moneyness, expiries, between(0.03, 0.2), st.sampled_from([-1, 1]), estimators)
def test_knock_in_and_knock_out_make_the_european(family, data, option, ratio, expiry, gap, side, estimator):
    european = {"product": "european", "option": option, "strike": 100 * ratio, "expiry": expiry}
    knock = european | {"product": "barrier", "barrier": 100 * (1 + side * gap)}
    knock["observations"] = data.draw(st.sampled_from([2, 6, [expiry / 3, expiry / 2]]))
    trades = [knock | {"barrier_type": ("up_" if side > 0 else "down_") + kind} for kind in ("in", "out")]
    assert_nets_to(0, [1, 1, -1], *priced(data.draw(markets(family)), [*trades, european], estimator))


@every_family
@few
@given(st.data(), options, moneyness, expiries, estimators)
def test_best_of_and_worst_of_make_the_vanillas(family, data, option, ratio, expiry, estimator):
    market = data.draw(markets(family, 2 if family in MANY_ASSETS else 1))
    names = list(market["underlyings"])
    terms = {"option": option, "strike": 100 / len(names) * ratio, "expiry": expiry}
    trades = [terms | {"product": product} for product in ("best_of", "worst_of")]
    trades += [terms | {"product": "european", "underlyings": [name]} for name in names]
    signs = [1, 1, -1, -1] if len(names) == 2 else [1, 1, -2]
    assert_nets_to(0, signs, *priced(market, trades, estimator))


@every_family
@few
@given(st.data(), expiries, st.integers(2, 12), st.sampled_from(["esscher", "plain"]))
def test_the_discounted_price_is_a_martingale(family, data, expiry, dates, estimator):
    market = data.draw(markets(family))
    # A barrier out of reach makes the kernel walk the dates, where a bare forward would need no paths.
    trade = {"product": "barrier", "option": "call", "strike": 0, "expiry": expiry, "observations": dates}
    prices, errors = priced(market, [trade | {"barrier": 1e-9, "barrier_type": "down_out"}], estimator)
    assert errors[0] > 0
    assert_nets_to(math.exp(-market["rate"] * expiry) * forward(market, expiry), [1], prices, errors)


@every_family
@few
@given(
    st.data(), st.sampled_from(["european", "digital", "asian", "floating"]), moneyness, expiries, estimators
)
def test_put_call_parity(family, data, kind, ratio, expiry, estimator):
    market, strike = data.draw(markets(family)), 100 * ratio
    last, mean = forward(market, expiry), np.mean([forward(market, expiry * n / 4) for n in (1, 2, 3, 4)])
    terms, put_sign, value = {
        "european": ({"product": "european"}, -1, last - strike),
        "digital": ({"product": "digital"}, 1, 1.0),
        "asian": ({"product": "asian", "observations": 4}, -1, mean - strike),
        "floating": ({"product": "asian", "observations": 4, "strike": "floating"}, -1, last - mean),
    }[kind]
    trades = [{"option": option, "strike": strike, "expiry": expiry} | terms for option in ("call", "put")]
    assert_nets_to(
        math.exp(-market["rate"] * expiry) * value, [1, put_sign], *priced(market, trades, estimator)
    )


PAYOFFS = [
    {"product": "european"},
    {"product": "asian", "observations": 5},
    {"product": "geometric_asian", "observations": 5},
    {"product": "lookback", "observations": 5},
    {"product": "barrier", "observations": 5, "barrier": 90, "barrier_type": "down_in"},
    {"product": "barrier", "observations": 5, "barrier": 130, "barrier_type": "up_out"},
    {"product": "best_of"},
    {"product": "worst_of"},
]


def struck(market, terms, ratio):
    share = len(market["underlyings"]) if terms["product"].endswith("_of") else 1
    return terms | {"strike": 100 * ratio / share}


@every_family
@few
@given(st.data(), st.sampled_from([*PAYOFFS, {"product": "digital"}]), options, moneyness, expiries)
def test_the_estimators_agree(family, data, terms, option, ratio, expiry):
    market = data.draw(markets(family))
    trade = struck(market, terms, ratio) | {"option": option, "expiry": expiry}
    prices, errors = np.hstack([priced(market, [trade], estimator) for estimator in ESTIMATORS])
    # They share one stream, so their errors may add up rather than in quadrature.
    assert (np.abs(prices - prices[:, None]) <= 4 * (errors + errors[:, None]) + 1e-7).all()


@every_family
@few
@given(st.data(), st.sampled_from(PAYOFFS), options, moneyness, expiries, estimators)
def test_prices_are_monotone_and_convex_in_the_strike(family, data, terms, option, ratio, expiry, estimator):
    market = data.draw(markets(family))
    trades = [
        struck(market, terms, ratio + step) | {"option": option, "expiry": expiry}
        for step in (-0.05, 0, 0.05)
    ]
    prices, errors = priced(market, trades, estimator)
    sign, gap = 1 if option == "call" else -1, trades[1]["strike"] - trades[0]["strike"]
    for spread in sign * np.array([[1, -1, 0], [0, 1, -1]]):
        most = math.exp(-market["rate"] * expiry) * gap
        assert -slack(errors, spread) <= prices @ spread <= most + slack(errors, spread)
    assert prices @ [1, -2, 1] >= -slack(errors, [1, -2, 1])
