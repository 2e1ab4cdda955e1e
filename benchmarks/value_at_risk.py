"""What a year of days costs a book of baskets and Asians, beside its prices alone; and VaR's coverage."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import levydask
from benchmarks.timing import print_table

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


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.value_at_risk", description=__doc__)
    parser.add_argument("--trades", type=int, default=400)
    parser.add_argument("--days", type=int, default=250)
    options = parser.parse_args()
    costs(options.trades, options.days)


if __name__ == "__main__":
    main()
