"""On one core: time stepping beside fypy and QuantLib, and early exercise on five assets.

fypy (github.com/jkirkby3/fypy) is timed if it can be imported and runs. Otherwise 252 FFTs of 8,192 complex
points, there and back, stand in for it. QuantLib comes with the `peers` extra. With `--overnight`, the
Asians and the discrete barriers, touches and lookbacks of jobs/overnight are timed with their Greeks, stepped
and simulated.
"""

import argparse
import contextlib
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, forget_passes, print_table
from levydask import Job
from tests.pricing import case_of, groups_of, market_of, run_case, unstepped
from tests.reference.catalogue import MODELS

SPOT, RATE, DIVIDEND, DATES = 100.0, 0.05, 0.02, 252
NIG = {"alpha": 15.0, "beta": -5.0, "delta": 0.5}
CALL = {"option": "call", "strike": SPOT, "expiry": 1.0, "observations": DATES}
TRADES = {
    "down-and-out call": CALL | {"product": "barrier", "barrier": 80, "barrier_type": "down_out"},
    # fypy's average includes the spot.
    "arithmetic Asian": CALL | {"product": "asian", "include_start": True},
}
AMERICAN = {"product": "american", "option": "put", "strike": SPOT, "expiry": 1.0}
MAX_CALL_INTERVAL = 26.109, 26.292  # Andersen and Broadie (2004), table 2
OVERNIGHT = Path(__file__).parents[1] / "jobs" / "overnight"


def priced(case, **accuracy):
    design, result = run_case(case, **accuracy)
    return result.price, design.discount * design.bias, result.stderr


def stand_in(points=np.ones(8192, complex)):  # noqa: B008
    for _ in range(DATES):
        fft.ifft(fft.fft(points))


def fypy(name):
    """A function for its price, on the coarsest grid that is within 1e-6; or None."""
    with contextlib.suppress(ImportError, TypeError, ValueError):
        from fypy.model.levy.NIG import NIG as Model
        from fypy.pricing.fourier.ProjAsianPricer import ProjArithmeticAsianPricer
        from fypy.pricing.fourier.ProjBarrierPricer import ProjBarrierPricer
        from fypy.termstructures.DiscountCurve import DiscountCurve_ConstRate
        from fypy.termstructures.EquityForward import EquityForward

        rate, dividend = DiscountCurve_ConstRate(RATE), DiscountCurve_ConstRate(DIVIDEND)
        model, terms = (
            Model(EquityForward(SPOT, rate, dividend), rate, **NIG),
            {"T": 1.0, "M": DATES, "K": SPOT},
        )
        right = priced(nig_case(name), rel_error=1e-8)[0]
        for nodes in 2 ** np.arange(7, 16):
            if "Asian" in name:
                run = partial(ProjArithmeticAsianPricer(model, int(nodes)).price, is_call=True, **terms)
            else:
                pricer = ProjBarrierPricer(model, int(nodes))
                run = partial(pricer.price, is_call=True, H=80.0, down=True, rebate=0.0, **terms)
            if abs(run() / right - 1) < 1e-6:
                return run
    return None


def nig_case(name):
    return case_of(market_of({"type": "nig", **NIG}, SPOT, DIVIDEND, RATE), TRADES[name])


def beside_fypy():
    for name in TRADES:
        case, peer = nig_case(name), fypy(name)
        runs = {"ours": partial(priced, case, rel_error=1e-6), "stand-in": stand_in, "fypy": peer or stand_in}
        seconds, (price, bias, _) = best_times(runs, 7), runs["ours"]()
        times = [f"{1e3 * seconds[key]:.1f}" if peer or key != "fypy" else "fails" for key in runs]
        yield name, f"{price:.7f}", f"{bias / price:.0e}", *times, f"{seconds['ours'] / seconds['fypy']:.2f}"


def americans():
    for name, model in MODELS.items():
        case = case_of(market_of(model, SPOT, DIVIDEND, RATE), AMERICAN)
        run = partial(priced, case, rel_error=1e-4)
        (price, bias, _), right = run(), priced(case, rel_error=2e-6)[0]
        seconds = best_times({name: run}, 5)[name]
        yield (
            name,
            f"{price:.5f}",
            f"{abs(price / right - 1):.0e}",
            f"{bias / price:.0e}",
            f"{1e3 * seconds:.1f}",
        )
        if name == "black_scholes":
            yield from quantlib(model["sigma"], right)


def quantlib(sigma, right):
    try:
        import QuantLib as ql
    except ImportError:
        return
    today = ql.Settings.instance().evaluationDate = ql.Date(21, 12, 2026)
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (DIVIDEND, RATE)
    )
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), sigma, ql.Actual365Fixed())
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), *curves, vol)
    engines = {
        "finite differences": lambda size: ql.FdBlackScholesVanillaEngine(process, size, size),
        "Leisen-Reimer tree": lambda size: ql.BinomialVanillaEngine(process, "lr", size + 1),
        "QD fixed point": lambda _: ql.QdFpAmericanEngine(process),
    }

    def value(engine, size):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, SPOT), ql.AmericanExercise(today, today + 365)
        )
        option.setPricingEngine(engine(size))
        return option.NPV()

    for name, engine in engines.items():
        size = next(n for n in (50 << k for k in range(9)) if abs(value(engine, n) / right - 1) < 1e-4)
        price, seconds = value(engine, size), best_times({name: partial(value, engine, size)}, 5)[name]
        yield (
            f"  QuantLib, {name}",
            f"{price:.5f}",
            f"{abs(price / right - 1):.0e}",
            "",
            f"{1e3 * seconds:.2f}",
        )


def max_call():
    market = market_of({"type": "black_scholes", "sigma": 0.2, "correlation": 0.0}, [SPOT] * 5, 0.1, RATE)
    terms = {"product": "bermudan", "payoff_on": "best", "expiry": 3.0, "observations": 9}
    run = partial(priced, case_of(market, CALL | terms), rel_error=5e-4)
    seconds, (price, bias, stderr) = best_times({"": run}, 1)[""], run()
    low, high = MAX_CALL_INTERVAL
    print(f"The max-call is {price:.3f} ± {stderr:.3f}, with a gap of {bias:.3f}, in {seconds:.1f} s.")
    print(f"Its published interval is {low} to {high}.\n")


def overnight():
    trades = pd.read_csv(OVERNIGHT / "trades.csv", dtype=str)
    trades = trades[trades["product"].isin(["barrier", "touch", "lookback", "asian"])].dropna(
        axis=1, how="all"
    )
    trades = trades[(trades["product"] == "asian") | (trades["observations"] != "continuous")]
    files = {"market": OVERNIGHT / "market.toml", "fixings": OVERNIGHT / "fixings.csv", "carry": ["strategy"]}
    job = Job(trades=trades, **files, greeks=["delta", "gamma", "vega"], accuracy={"rel_error": 2e-3})
    groups_of(job)
    seconds = []
    for way in (contextlib.nullcontext(), unstepped()):
        forget_passes()
        with way:
            start = time.perf_counter()
            groups_of(job)
            seconds.append(time.perf_counter() - start)
    stepped, simulated = seconds
    print(f"{len(trades)} trades: {stepped:.1f} s stepped and {simulated:.0f} s simulated.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overnight", action="store_true", help="it takes some minutes")
    args = parser.parse_args()
    with threadpool_limits(1):
        times = "levydask, ms", "Stand-in, ms", "fypy, ms", "Ratio"
        print_table(("NIG, 252 dates, to 1e-6", "Price", "Bias / price", *times), list(beside_fypy()))
        print_table(
            ("American put, to 1e-4", "Price", "Error / price", "Bias / price", "ms"), list(americans())
        )
        max_call()
        if args.overnight:
            overnight()


if __name__ == "__main__":
    main()
