"""On one core: what Sobol' points and smoothing gain, on prices and Greeks of three variance gamma assets.

Efficiency is 1 / (variance × time), over that of plain pseudo-random paths in the same kernel. Times include
planning. A Greek's time is that of all the rounds of delta and gamma in every asset, and its variance is the
mean over assets and seeds of the squared error that is reported. It exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import print_table
from levydask.numerics import quantile_table
from tests.pricing import groups_of, job_of, market_of
from tests.reference.catalogue import MODELS

NOTE = {"product": "autocallable", "expiry": "3Y", "observations": "quarterly", "coupon": 0.02}
NOTE |= {"coupon_barrier": 0.7, "autocall_barrier": 1.0, "barrier": 0.6}
_PUT = {"option": "put", "strike": 100, "expiry": "1Y"}
_KNOCK_IN = {"product": "barrier", "payoff_on": "worst", "barrier": 70, "barrier_type": "down_in"}
# With the targets for the price, delta and gamma.
TRADES = {
    "worst-of put": (_PUT | {"product": "worst_of"}, (2000, 100, 30)),
    "best-of call": (_PUT | {"product": "best_of", "option": "call"}, (2000, 100, 30)),
    "worst-of knock-in put, monthly": (_PUT | _KNOCK_IN | {"observations": "monthly"}, (100, 30, 100)),
    "autocallable, 12 quarters": (NOTE, (30, 30, 200)),
    "basket digital": (_PUT | {"product": "digital", "option": "call", "strike": 300}, (2000, 200, 1000)),
}
_MOST_FOR_GREEKS = 4.0  # times the price's time, on five assets


def measured(model, trade, assets, **settings):
    """Variances and seconds, of the price, delta and gamma."""
    market, seconds = market_of(MODELS[model], [100.0] * assets, 0.01, 0.03), []
    for greeks in ([], ["delta", "gamma"]):
        quantile_table.gamma_table.cache_clear()
        quantile_table.inverse_gaussian_table.cache_clear()
        job, start = job_of(market, trade, greeks=greeks, **settings), time.thread_time()
        groups = groups_of(job)
        seconds.append(time.thread_time() - start)
    squares = (groups["/greeks"].to_dataframe().set_index("greek")["stderr"] ** 2).groupby("greek").mean()
    greek_seconds = seconds[1] - seconds[0]
    return [groups["/"]["stderr"].item() ** 2, *squares], [seconds[0], greek_seconds, greek_seconds]


def averaged(model, trade, assets, accuracy, seeds, estimators):
    """As (estimator, variance or seconds, number). The estimators take turns, after an untimed round."""
    for each in estimators:
        measured(model, trade, assets, estimator=each, accuracy={"paths": 4096})
    runs = [
        [measured(model, trade, assets, estimator=e, seed=seed, accuracy=accuracy) for e in estimators]
        for seed in range(seeds)
    ]
    return np.mean(runs, axis=0)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sampling", description=__doc__)
    parser.add_argument("--paths", type=int, default=2**20)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument(
        "--model", default="variance_gamma", choices=MODELS, help="targets are for the default"
    )
    args, rows, passed = parser.parse_args(), [], True
    with threadpool_limits(1):
        for name, (trade, targets) in TRADES.items():
            plain, auto = averaged(args.model, trade, 3, {"paths": args.paths}, args.seeds, ("plain", "auto"))
            gains = plain.prod(axis=0) / auto.prod(axis=0)
            rows.append(
                (name, *(f"{gain:,.0f}" for gain in gains), *(f"{t:.1f}" for t in (auto / plain)[1, :2]))
            )
            passed &= bool((gains >= targets).all())
        print_table(("Trade", "Price", "Delta", "Gamma", "Price's time", "Greeks' time"), rows)
        rows = []
        for accuracy in (
            {"rel_error": 1e-3},
            {"rel_error": 1e-4},
            {"rel_error": 3e-5},
            {"paths": args.paths},
        ):
            ((_, (price, greeks, _)),) = averaged(args.model, NOTE, 5, accuracy, 2, ("auto",))
            rows.append((str(accuracy), f"{price:.3f}", f"{greeks / price:.1f}"))
            passed &= greeks <= _MOST_FOR_GREEKS * price
    print_table(("The autocallable on five assets", "Price, s", "Deltas and gammas, over that"), rows)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
