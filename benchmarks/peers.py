"""On one core: the time to a standard error, against QuantLib and FinancePy, in Black-Scholes.

levydask is timed to the error itself, planning and pilots included. A peer would take minutes, so it is
timed on fewer paths, and that time is scaled by the square of the errors' ratio. Install the `peers` extra.
"""

import contextlib
import io
from functools import partial

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from tests.pricing import case_of, market_of, run_case

with contextlib.redirect_stdout(io.StringIO()):  # FinancePy prints a banner
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.models.black_scholes import BlackScholes
    from financepy.products.equity.equity_asian_option import EquityAsianOption
    from financepy.products.equity.equity_basket_option import EquityBasketOption
    from financepy.utils.date import Date
    from financepy.utils.global_types import OptionTypes

SPOT, RATE, SIGMA, CORRELATION, DAYS, ASSETS = 100.0, 0.03, 0.25, 0.5, 364, 3
CORRELATIONS = np.where(np.eye(ASSETS), 1.0, CORRELATION)
TODAY = ql.Date(21, 12, 2026)
SEEDS = 40  # FinancePy reports no error, so it is measured over seeds


def our_cases():
    model = {"type": "black_scholes", "sigma": SIGMA, "correlation": CORRELATION}
    call = {"option": "call", "strike": SPOT, "expiry": f"{DAYS}D"}
    asian = case_of(market_of(model, SPOT, rate=RATE), {**call, "product": "asian", "observations": 52})
    basket = {**call, "product": "european", "weights": [1 / ASSETS] * ASSETS}
    return {"Asian": asian, "basket": case_of(market_of(model, [SPOT] * ASSETS, rate=RATE), basket)}


def _process():
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, ql.Actual365Fixed())) for r in (RATE, 0)
    )
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), SIGMA, ql.Actual365Fixed())
    )
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), dividend, rate, vol)


def quantlib(contract, simulated):
    """(price, error). The simulations are antithetic, and the Asian has the geometric control."""
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, SPOT), ql.EuropeanExercise(TODAY + DAYS)
    options = {"antitheticVariate": True, "seed": 1}
    if contract == "Asian":
        dates = [TODAY + 7 * week for week in range(1, 53)]
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
        engine = partial(ql.MCDiscreteArithmeticAPEngine, _process(), "pseudorandom", controlVariate=True)
        engine = (
            engine(requiredSamples=50_000, **options)
            if simulated
            else ql.TurnbullWakemanAsianEngine(_process())
        )
    else:
        option, processes = (
            ql.BasketOption(ql.AverageBasketPayoff(payoff, ASSETS), exercise),
            [_process()] * ASSETS,
        )
        array = ql.StochasticProcessArray(processes, CORRELATIONS.tolist())
        engine = partial(
            ql.MCEuropeanBasketEngine, array, "pseudorandom", timeSteps=1, requiredSamples=300_000
        )
        engine = (
            engine(**options)
            if simulated
            else ql.ChoiBasketEngine(processes, ql.Matrix(CORRELATIONS.tolist()))
        )
    option.setPricingEngine(engine)
    return option.NPV(), option.errorEstimate() if simulated else 0.0


def financepy(contract, seed):
    """Antithetic too, and the Asian has the geometric control with a fitted coefficient."""
    today = Date(21, 12, 2026)
    expiry, rate, dividend = (
        today.add_days(DAYS),
        FlatDiscountCurve(today, RATE),
        FlatDiscountCurve(today, 0.0),
    )
    if contract == "Asian":
        option = EquityAsianOption(today, expiry, SPOT, OptionTypes.EUROPEAN_CALL, 52)
        return option.value_mc_fast_vc_numba(
            today, SPOT, rate, dividend, BlackScholes(SIGMA), 20_000, seed, 0.0
        )
    option, ones = EquityBasketOption(expiry, SPOT, OptionTypes.EUROPEAN_CALL, ASSETS), np.ones(ASSETS)
    return option.value_mc(
        today, SPOT * ones, rate, [dividend] * ASSETS, SIGMA * ones, CORRELATIONS, 200_000, seed
    )


def rows_for(contract, case):
    errors = (1e-3 * SPOT, 1e-4 * SPOT, 1e-6 * SPOT)
    runs = {error: partial(run_case, case, abs_error=error) for error in errors}
    runs |= {"QuantLib": partial(quantlib, contract, True), "FinancePy": partial(financepy, contract, 1)}
    seconds = best_times(runs | {"formula": partial(quantlib, contract, False)}, repeats=3)
    prices = [financepy(contract, seed) for seed in range(1, SEEDS + 1)]
    peers = {"QuantLib": quantlib(contract, True), "FinancePy": (np.mean(prices), np.std(prices, ddof=1))}
    ours, formula = runs[errors[-1]]()[1], quantlib(contract, False)[0]
    found = ", ".join(f"{name} {price:.5f} ± {error:.5f}" for name, (price, error) in peers.items())
    print(f"{contract}: levydask {ours.price:.5f} ± {ours.stderr:.5f}, {found}")
    method = "Turnbull and Wakeman's formula" if contract == "Asian" else "Choi's quadrature"
    print(f"  {method} in QuantLib gives {formula:.5f} in {1e3 * seconds['formula']:.2f} ms.")
    for error in errors:
        times = [seconds[name] * (peer_error / error) ** 2 for name, (_, peer_error) in peers.items()]
        ratios = (f"{time / seconds[error]:,.{2 if time < 10 * seconds[error] else 0}f}" for time in times)
        yield contract, f"{error / SPOT:.0e}", *(f"{1e3 * t:,.1f}" for t in (seconds[error], *times)), *ratios


def main():
    ql.Settings.instance().evaluationDate = TODAY
    with threadpool_limits(1):
        rows = [row for contract, case in our_cases().items() for row in rows_for(contract, case)]
    print()
    times = "levydask, ms", "QuantLib, ms", "FinancePy, ms"
    print_table(("Call", "Error / spot", *times, "Times QuantLib", "Times FinancePy"), rows)


if __name__ == "__main__":
    main()
