"""On one core: what Greeks and large contracts cost, and what `portfolio_error` saves."""

import argparse
import math
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from levydask.pricing.prices import PriceWork
from levydask.pricing.risk_work import GreekWork
from levydask.runtime.tasks import Start, Task, perform
from levydask.valuation.request import Goal, Request
from tests.pricing import case_of, market_of, price, run_case, unstepped
from tests.reference.catalogue import MODELS, TRADES, contract, paper_asian

MODEL = "variance_gamma"


def greek_rows(paths):
    contracts = {trade: contract(MODEL, trade) for trade in TRADES} | {"252-date asian put": paper_asian(0.9)}
    for name, terms in contracts.items():
        case = case_of(*terms)
        asked = paths // (10 if "252" in name else 1)
        design, result = run_case(case, paths=asked)
        priced = PriceWork(case, Request(0, "auto", Goal(paths=asked)))
        greeks = GreekWork(priced, design, result.paths // design.block_paths, "spot")
        runs = {
            "price": partial(run_case, case, paths=asked),
            "greeks": partial(perform, Task((Start(greeks, None),), math.inf)),
        }
        seconds = best_times(runs, repeats=3)
        yield (
            name,
            *(f"{1e3 * time:,.0f}" for time in seconds.values()),
            f"{seconds['greeks'] / seconds['price']:.2f}",
        )


def size_rows(paths):
    def basket(assets):
        trade = {"product": "european", "option": "put", "strike": 95.0 * assets, "expiry": 1.0}
        return case_of(market_of(MODELS[MODEL], [100.0] * assets), trade)

    def asian(years):
        trade = {
            "product": "asian",
            "option": "put",
            "strike": 95.0,
            "expiry": f"{years}Y",
            "observations": "daily",
        }
        return case_of(market_of(MODELS[MODEL]), trade)

    cases = {f"basket of {n}": basket(n) for n in (5, 50)} | {f"daily Asian, {n}Y": asian(n) for n in (1, 10)}
    counts = {name: paths // (1 if "basket" in name else 20) for name in cases}
    seconds = best_times(
        {name: partial(run_case, case, paths=counts[name]) for name, case in cases.items()}, 2
    )
    for name, case in cases.items():
        terms, simulated = case.payoff().weights.size, run_case(case, paths=counts[name])[1].paths
        yield (
            name,
            f"{terms:,}",
            f"{simulated:,}",
            f"{seconds[name]:.2f}",
            f"{1e9 * seconds[name] / simulated / terms:.1f}",
        )


def portfolio_rows(paths):
    """Sixty trades of every product, with positions from 1 to 1,000, to the error that equal paths reach."""
    market, rng = contract(MODEL, "basket call")[0], np.random.default_rng(0)
    trades = [
        {
            **terms,
            "underlyings": list("ABC"[:assets]),
            "expiry": expiry,
            "quantity": float(10 ** rng.uniform(0, 3)),
        }
        for assets, terms in TRADES.values()
        for expiry in (0.5, 0.75, 1.0, 1.5, 2.0)
    ]
    equal = partial(price, market, trades, accuracy={"paths": paths})
    target = float(equal()["portfolio_stderr"])
    runs = {
        "equal paths": equal,
        "portfolio_error": partial(price, market, trades, accuracy={"portfolio_error": target}),
    }
    seconds = best_times(runs, repeats=1)
    for name, run in runs.items():
        results = run()
        error, total = float(results["portfolio_stderr"]), int(results["paths"].sum())
        yield (
            name,
            f"{error:.3f}",
            f"{total:,}",
            f"{seconds[name]:.1f}",
            f"{seconds['equal paths'] / seconds[name]:.1f}",
        )


@unstepped()
def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costs", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="rough figures")
    paths = 10**5 if parser.parse_args().quick else 2 * 10**6
    with threadpool_limits(1):
        print_table(("Trade", "Price, ms", "Delta and gamma, ms", "Ratio"), list(greek_rows(paths)))
        print_table(("Put", "Dates × assets", "Paths", "Seconds", "ns for each"), list(size_rows(paths)))
        print_table(
            ("Accuracy", "Portfolio's error", "Paths", "Seconds", "Saving"), list(portfolio_rows(paths))
        )


if __name__ == "__main__":
    main()
