"""On one core: an autocallable with its deltas and gammas, against QuantLib's Sobol' paths, in Black-Scholes.

QuantLib has no such product, so NumPy pays its paths, and rescales them for bumps of 1%. Only its generator
is timed. Its errors are those of successive runs of its sequence, and its time is scaled by the square of the
errors' ratio. Install the `peers` extra.
"""

import time

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks.sampling import NOTE
from benchmarks.timing import best_times, print_table
from tests.pricing import groups_of, job_of, market_of
from tests.reference.catalogue import MODELS

ASSETS, RATE, DIVIDEND, MODEL = 3, 0.03, 0.01, MODELS["black_scholes"]
TIMES, PATHS, RUNS, BUMP = np.arange(1, 13) / 4, 8192, 24, 0.01


def generator():
    today, days = ql.Date(21, 12, 2026), ql.Actual365Fixed()
    dividend, rate = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (DIVIDEND, RATE))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), MODEL["sigma"], days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(1.0)), dividend, rate, vol)
    correlations = np.where(np.eye(ASSETS), 1.0, MODEL["correlation"]).tolist()
    points = ql.UniformLowDiscrepancySequenceGenerator(ASSETS * len(TIMES), 1, ql.SobolRsg.JoeKuoD7)
    return ql.GaussianSobolMultiPathGenerator(
        ql.StochasticProcessArray([process] * ASSETS, correlations),
        [0.0, *TIMES],
        ql.GaussianLowDiscrepancySequenceGenerator(points),
    )


def value_of(paths):
    """`paths` are performances, as (path, asset, date)."""
    worst = paths.min(axis=1)
    called = worst >= NOTE["autocall_barrier"]
    paid = NOTE["coupon"] * (worst >= NOTE["coupon_barrier"]) + called
    paid[:, -1] += ~called[:, -1] * np.where(worst[:, -1] <= NOTE["barrier"], worst[:, -1], 1.0)
    return ((paid * (called.cumsum(axis=1) == called)) @ np.exp(-RATE * TIMES)).mean()


def quantlib():
    """Means and errors of the price, and of the first asset's delta and gamma; and the seconds of one run."""
    source, found = generator(), []
    for _ in range(RUNS):
        drawn = (source.next().value() for _ in range(PATHS))
        paths = np.array([[list(path[asset])[1:] for asset in range(ASSETS)] for path in drawn])
        down, level, up = (value_of(paths * [[1 + h], [1], [1]]) for h in (-BUMP, 0, BUMP))
        found.append((level, (up - down) / (200 * BUMP), (up + down - 2 * level) / (100 * BUMP) ** 2))
    start = time.thread_time()
    for _ in range(PATHS):
        source.next()
    return np.mean(found, axis=0), np.std(found, axis=0, ddof=1), time.thread_time() - start


def ours(error):
    market = market_of(MODEL, [100.0] * ASSETS, DIVIDEND, RATE)
    trade = NOTE | {"expiry": 3.0, "observations": len(TIMES)}
    groups = groups_of(job_of(market, trade, greeks=["delta", "gamma"], accuracy={"rel_error": error}))
    rows = groups["/greeks"].to_dataframe().query("factor == 'A'")
    return (
        [groups["/"][name].item(), *rows[key]] for name, key in (("price", "value"), ("stderr", "stderr"))
    )


def main():
    ql.Settings.instance().evaluationDate = ql.Date(21, 12, 2026)
    with threadpool_limits(1):
        means, errors, peer_seconds = quantlib()
        values, stderrs = ours(1e-4)
        seconds = best_times({"ours": lambda: ours(1e-4)}, repeats=3)["ours"]
    rows = []
    for name, value, stderr, mean, error in zip(
        ("price", "delta", "gamma"), values, stderrs, means, errors, strict=True
    ):
        equal = peer_seconds * (error / stderr) ** 2
        cells = f"{value:.5g} ± {stderr:.1g}", f"{mean:.5g} ± {error / RUNS**0.5:.1g}"
        rows.append((name, *cells, f"{equal:,.1f}", f"{equal / seconds:,.0f}"))
    print_table(("", "levydask", "QuantLib", "QuantLib to our error, s", "Times QuantLib"), rows)
    print(
        f"levydask takes {seconds:.2f} s for all. A path takes QuantLib {1e6 * peer_seconds / PATHS:.1f} µs."
    )


if __name__ == "__main__":
    main()
