"""Whether pathwise or likelihood-ratio Greeks would beat our differences, on pseudo-random paths.

Each cell is a variance for one path, in Black-Scholes at one year, of the first asset's delta or gamma. The
textbook estimators are in NumPy; gamma's pathwise one is the likelihood ratio of the pathwise delta.
"""

import numpy as np

from benchmarks.timing import print_table
from tests.pricing import market_of, unstepped
from tests.reference.catalogue import MODELS
from tests.risk.rows import greeks_of

MODEL, PATHS = MODELS["black_scholes"], 2**19
_CALL = {"option": "call", "expiry": 1.0}
# Assets and dates; the trade; and its payoff, of prices as (path, date, asset).
TRADES = {
    "worst-of put": (
        (3, 1),
        _CALL | {"product": "worst_of", "option": "put", "strike": 100},
        lambda s: np.maximum(100 - s.min(axis=(1, 2)), 0),
    ),
    "basket digital": (
        (3, 1),
        _CALL | {"product": "digital", "strike": 300},
        lambda s: s.sum(axis=(1, 2)) > 300,
    ),
    "spread digital": (
        (2, 1),
        _CALL | {"product": "digital", "strike": 5, "weights": [1, -1]},
        lambda s: s[:, 0] @ [1, -1] > 5,
    ),
    "monthly basket Asian": (
        (3, 12),
        _CALL | {"product": "asian", "strike": 300, "observations": 12},
        lambda s: np.maximum(s.sum(axis=2).mean(axis=1) - 300, 0),
    ),
    "monthly lookback": (
        (1, 12),
        _CALL | {"product": "lookback", "strike": 100, "observations": 12},
        lambda s: np.maximum(s.max(axis=(1, 2)) - 100, 0),
    ),
}


def textbook(assets, dates, pays):
    """Samples of delta and of gamma: pathwise, and by likelihood ratio."""
    covariance = MODEL["sigma"] ** 2 * np.where(np.eye(assets), 1.0, MODEL["correlation"]) / dates
    steps = np.random.default_rng(0).multivariate_normal(np.zeros(assets), covariance, (PATHS // 4, dates))
    prices, precision = (
        100 * np.exp((steps - np.diag(covariance) / 2).cumsum(axis=1)),
        np.linalg.inv(covariance),
    )
    paid, score = 1.0 * pays(prices), steps[:, 0] @ precision[0]
    slope = (pays(prices * (1 + 1e-9 * np.eye(assets)[0])) - paid) / 1e-7
    centred, pathwise = paid - paid.mean(), [slope, ((slope - slope.mean()) * score - slope) / 100]
    return pathwise, [centred * score / 100, centred * (score**2 - score - precision[0, 0]) / 1e4]


@unstepped()
def main():
    rows = []
    for name, ((assets, dates), trade, pays) in TRADES.items():
        market, settings = market_of(MODEL, [100.0] * assets), {"accuracy": {"paths": PATHS}}
        found = [
            greeks_of(market, trade, ["delta", "gamma"], sampling=each, **settings)
            for each in ("random", "auto")
        ]
        for greek, *samples in zip(("delta", "gamma"), *textbook(assets, dates, pays), strict=True):
            random, auto = (PATHS * each[greek, "A"].stderr ** 2 for each in found)
            others = (f"{s.var() / random:,.2f}" if s.any() else "" for s in samples)
            rows.append((f"{name}, {greek}", *others, f"{auto / random:.2g}"))
    print_table(("Variance over ours", "Pathwise", "Likelihood ratio", "Ours under `auto`"), rows)


if __name__ == "__main__":
    main()
