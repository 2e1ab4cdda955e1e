"""One model of each family and one trade of each product, for studies that cross them."""

from tests.pricing import market_of

PAPER = {"type": "variance_gamma", "sigma": 0.2, "theta": -0.2, "nu": 1.0, "correlation": 0.5}
MODELS = {
    "black_scholes": {"type": "black_scholes", "sigma": 0.25, "correlation": 0.5},
    "variance_gamma": {"type": "variance_gamma", "sigma": 0.2, "theta": -0.15, "nu": 0.4, "correlation": 0.5},
    "nig": {"type": "nig", "sigma": 0.2, "theta": -0.15, "nu": 0.4, "correlation": 0.5},
    "merton": {
        **{"type": "merton", "sigma": 0.18, "correlation": 0.5, "intensity": 0.8},
        **{"jump_mean": -0.1, "jump_std": 0.12, "jump_correlation": 0.6},
    },
    "kou": {"type": "kou", "sigma": 0.16, "intensity": 1.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 8.0},
    "cgmy": {"type": "cgmy", "C": 0.5, "G": 8.0, "M": 15.0, "Y": 0.7},
}
ONE_ASSET = ("kou", "cgmy")
# Feller's condition fails in these, as in fits to indices. They are apart since nothing steps them.
HESTON = {"type": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.8, "rho": -0.7}
BATES = HESTON | {"type": "bates", "intensity": 0.4, "jump_mean": -0.12, "jump_std": 0.1}
STOCHASTIC = {
    "heston": HESTON | {"correlation": 0.5},
    "bates": BATES | {"correlation": 0.5, "jump_correlation": 0.6},
}

_MONTHLY = {"observations": 12}
_BARRIER = {"product": "barrier", **_MONTHLY}
# (assets, terms). Every spot is 100.
TRADES = {
    "basket call": (3, {"product": "european", "option": "call", "strike": 330}),
    "spread": (2, {"product": "european", "option": "call", "strike": 10, "weights": [1, -1]}),
    "asian put": (1, {"product": "asian", "option": "put", "strike": 95, **_MONTHLY}),
    "floating asian": (1, {"product": "asian", "option": "call", "strike": "floating", **_MONTHLY}),
    "geometric basket": (
        2,
        {"product": "geometric_asian", "option": "put", "strike": 190, "observations": 4},
    ),
    "digital basket": (3, {"product": "digital", "option": "put", "strike": 250}),
    "best-of call": (3, {"product": "best_of", "option": "call", "strike": 130}),
    "worst-of put": (3, {"product": "worst_of", "option": "put", "strike": 75}),
    "knock-out call": (
        1,
        {**_BARRIER, "option": "call", "strike": 100, "barrier": 85, "barrier_type": "down_out"},
    ),
    "knock-in put": (
        1,
        {**_BARRIER, "option": "put", "strike": 95, "barrier": 70, "barrier_type": "down_in"},
    ),
    "lookback put": (1, {"product": "lookback", "option": "put", "strike": 90, **_MONTHLY}),
    "floating lookback": (1, {"product": "lookback", "option": "call", "strike": "floating", **_MONTHLY}),
}
# One asset makes these exact under `auto`, so they are studied under `esscher`.
EXACT_TRADES = {
    "vanilla call": (1, {"product": "european", "option": "call", "strike": 115}),
    "digital": (1, {"product": "digital", "option": "put", "strike": 80}),
    "geometric": (1, {"product": "geometric_asian", "option": "put", "strike": 95, **_MONTHLY}),
}


def contract(model, trade, **changes):
    """(market, trade), or None if the model has too few assets."""
    assets, terms = (TRADES | EXACT_TRADES)[trade]
    if assets > 1 and model in ONE_ASSET:
        return None
    return market_of((MODELS | STOCHASTIC)[model], [100.0] * assets, 0.01, 0.03), {
        "expiry": 1.0,
        **terms,
        **changes,
    }


def paper_basket(strike, expiry=1.0):
    return market_of(PAPER, [1.0] * 3), {
        "product": "european",
        "option": "put",
        "strike": strike,
        "expiry": expiry,
    }


def paper_asian(strike, dates=252, option="put"):
    terms = {"product": "asian", "option": option, "strike": strike, "expiry": 1.0, "observations": dates}
    return market_of(PAPER, 1.0), terms
