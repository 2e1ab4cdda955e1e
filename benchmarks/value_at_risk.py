"""Scenario tables: their cost beside the prices alone, the coverage of VaR, and the client's memory."""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import levydask
from benchmarks.scale import in_a_new_process, peak_memory
from benchmarks.timing import print_table
from tests.pricing import groups_of
from tests.risk.closed_forms import exchange

NAMES = [f"U{index}" for index in range(10)]
MODELS = {
    "jumpy": {"type": "variance_gamma", "sigma": 0.22, "theta": -0.15, "nu": 0.3, "correlation": 0.5},
    "smooth": {"type": "black_scholes", "sigma": 0.25, "correlation": 0.4},
}
MARKET = {
    "date": "2026-12-21",
    "rate": 0.03,
    "underlyings": {name: {"spot": 100.0} for name in NAMES},
    "models": {
        name: model | {"underlyings": NAMES[5 * place : 5 * place + 5]}
        for place, (name, model) in enumerate(MODELS.items())
    },
}
COVERED = {
    "plain, 4,096 paths": {"estimator": "plain", "accuracy": {"paths": 4096}},
    "esscher, to var_error = 0.01": {
        "estimator": "esscher",
        "accuracy": {"rel_error": 0.01, "var_error": 0.01},
    },
    "plain Sobol', to var_error": {"estimator": "plain", "sampling": "sobol"},
}


def book(count, seed=0):
    """Baskets of two to five, Asians on one asset and Asians on a basket; long and short, in four books."""
    rng, trades = np.random.default_rng(seed), []
    for index in range(count):
        names = NAMES[5:] if rng.random() < 0.5 else NAMES[:5]
        assets = [rng.integers(2, 6), 1, rng.integers(2, 6), rng.integers(2, 4)][index % 4]
        trade = {
            "id": f"t{index}",
            "book": f"book-{rng.integers(4)}",
            "quantity": int(rng.choice([-1, 1]) * rng.integers(100, 1000)),
            "product": "asian" if index % 2 else "european",
            "option": str(rng.choice(["call", "put"])),
            "underlyings": rng.choice(names, assets, replace=False).tolist(),
            "weights": [1 / assets] * assets,
            "strike": round(rng.uniform(85, 115), 2),
            "expiry": f"{rng.integers(3, 25)}M",
        }
        trades.append(trade | ({"observations": int(rng.choice([12, 24, 52]))} if index % 2 else {}))
    return trades


def history(days, vol=False, seed=1):
    """Daily moves of about 1.5%, with fat tails and a common factor."""
    rng = np.random.default_rng(seed)
    common, own = rng.standard_t(4, (days, 1)), rng.standard_t(4, (days, len(NAMES)))
    table = pd.DataFrame(0.0075 * (common + own), columns=[f"spot.{name}" for name in NAMES])
    for model in MODELS if vol else ():
        table[f"vol.{model}"] = np.expm1(0.03 * (rng.standard_normal(days) - common[:, 0]))
    return table.assign(scenario=[f"day-{day}" for day in range(days)])


def timed(trades, **keys):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        results = levydask.run(levydask.Job(market=MARKET, trades=trades, **keys), Path(folder, "out.zarr"))
        return time.perf_counter() - began, results


def costs(count, days):
    trades, rows = book(count), []
    timed(trades[:8], scenario_table=history(4), var=[0.75])  # fills the compile cache
    base = timed(trades)[0]
    for name, vol in (("spots", False), ("spots and volatilities", True)):
        seconds, found = timed(trades, scenario_table=history(days, vol), var=[0.99, 0.975])
        errors = [
            f"{float((found[f'{total}_var_stderr'] / found[f'{total}_var']).max()):.2%}"
            for total in ("portfolio", "book")
        ]
        rows.append((name, f"{base:.1f}", f"{seconds:.1f}", f"{seconds / base:.1f}", *errors))
    header = "Table", "Prices alone, s", "With the table, s", "Ratio", "VaR's error", "Worst book's"
    print_table(header, rows)


def coverage(seeds):
    """Options to swap one asset for another, whose P&L is Margrabe's formula."""
    table, confidences, rows = history(100), {0.99: 1, 0.95: 5}, []
    terms = [("U5", "U6", 3, 0.25), ("U7", "U5", -2, 1.0), ("U8", "U9", 4, 2.0), ("U6", "U8", -3, 0.5)]
    swap = {"product": "european", "option": "call", "strike": 0, "weights": [1, -1]}
    trades = [
        swap | {"id": str(n), "underlyings": [a, b], "quantity": q, "expiry": years, "book": str(n // 2)}
        for n, (a, b, q, years) in enumerate(terms)
    ]
    pnl = np.array(
        [
            q
            * exchange(
                [100 * (1 + table[f"spot.{name}"].values) for name in (a, b)], [0.25] * 2, 0.4, years, 0
            )
            - q * exchange([100, 100], [0.25] * 2, 0.4, years, 0)
            for a, b, q, years in terms
        ]
    )
    losses = np.sort(-np.array([pnl.sum(axis=0), pnl[:2].sum(axis=0), pnl[2:].sum(axis=0)]))
    tails = [losses[:, -count:] for count in confidences.values()]
    exact = {"var": [tail[:, 0] for tail in tails], "es": [tail.mean(axis=1) for tail in tails]}
    for name, keys in COVERED.items():
        scores = {"var": [], "es": []}
        for seed in range(seeds):
            job = levydask.Job(
                market=MARKET, trades=trades, scenario_table=table, var=list(confidences), seed=seed, **keys
            )
            found = groups_of(job)["/"]
            for figure, each in scores.items():
                value, stderr = (
                    np.column_stack([found[f"{total}_{figure}{part}"] for total in ("portfolio", "book")])
                    for part in ("", "_stderr")
                )
                each.append((value - exact[figure]) / stderr)
        held = [f"{np.mean(np.abs(each) < 1.96):.1%}" for each in scores.values()]
        rows.append((name, *held, f"{np.abs(list(scores.values())).max():.1f}"))
    print_table(("Job", "VaR held", "Shortfall held", "Worst score"), rows)


def peak_of(count, days):
    """Seconds and the client's peak bytes, for distinct vanillas."""
    trades = pd.DataFrame({"id": range(count), "product": "european", "option": "put", "expiry": "1Y"})
    trades["strike"], trades["quantity"] = np.linspace(80, 120, count), np.resize([3, -2], count)
    trades["underlyings"], trades["book"] = np.resize(NAMES, count), trades["id"] % 19
    seconds, _ = timed(trades, **({"scenario_table": history(days), "var": 0.99} if days else {}))
    return seconds, peak_memory()


def memory(count, days):
    peaks = {each: in_a_new_process(partial(peak_of, count, each)) for each in (0, days)}
    rows = [(f"{count:,}", each, f"{run[0]:.0f}", f"{run[1] / 2**30:.2f}") for each, run in peaks.items()]
    print_table(("Trades", "Scenarios", "Seconds", "Client's peak, GiB"), rows)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.value_at_risk", description=__doc__)
    parser.add_argument("part", choices=["cost", "coverage", "memory"], nargs="?", default="cost")
    parser.add_argument("--trades", type=int, help="default: 400 for cost, and 100,000 for memory")
    parser.add_argument("--seeds", type=int, default=100, help="for coverage")
    options = parser.parse_args()
    if options.part == "cost":
        costs(options.trades or 400, 250)
    elif options.part == "coverage":
        coverage(options.seeds)
    else:
        memory(options.trades or 100_000, 500)


if __name__ == "__main__":
    main()
