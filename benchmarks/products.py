"""On one core: variance ratio, speed and efficiency of `auto` against `plain`, product by model.

The second study moves each strike or barrier out until the contract pays on under 1% of paths.
"""

import argparse
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from levydask.estimators.estimator import plan_for
from levydask.montecarlo.blocks import simulate
from tests.pricing import case_of, run_case, unstepped
from tests.reference.catalogue import EXACT_TRADES, MODELS, TRADES, contract

# The term to move, and where to start.
RARE = {
    "basket call": ("strike", 330),
    "spread": ("strike", 10),
    "asian put": ("strike", 95),
    "digital basket": ("strike", 280),
    "best-of call": ("strike", 120),
    "worst-of put": ("strike", 85),
    "knock-in put": ("barrier", 85),
    "lookback put": ("strike", 90),
}


def compare(case, paths, repeats):
    """The variance ratio, ns a path, and efficiency over plain's; or None if `auto` needs no paths."""
    runs = {estimator: run_case(case, 1, estimator, paths=paths) for estimator in ("auto", "plain")}
    if runs["auto"][0].sampling is None:
        return None
    timed = {name: partial(simulate, plan_for(case, 1, design), 0, 16) for name, (design, _) in runs.items()}
    seconds = {
        name: time / 16 / runs[name][0].block_paths for name, time in best_times(timed, repeats).items()
    }
    ratio = (runs["plain"][1].deviation / runs["auto"][1].deviation) ** 2
    if runs["plain"][1].hits < 1000:  # too few to measure its own variance
        ratio = runs["auto"][1].variance_ratio
    return ratio, 1e9 * seconds["auto"], ratio * seconds["plain"] / seconds["auto"]


def made_rare(model, trade, expiry):
    key, level = RARE[trade]
    outwards = 1.04 if TRADES[trade][1]["option"] == "call" else 0.97
    while True:
        case = case_of(*contract(model, trade, expiry=expiry, **{key: level}))
        _, plain = run_case(case, 1, "plain", paths=40_000)
        if plain.hits < 0.009 * plain.paths:
            return case
        level *= outwards


def _cell(found):
    return "exact" if found is None else "{:,.1f} / {:,.0f} / {:,.1f}".format(*found)


@unstepped()
def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.products", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one model, roughly")
    quick = parser.parse_args().quick
    models, measure = (
        ["nig"] if quick else list(MODELS),
        partial(compare, paths=10**5 if quick else 4 * 10**5, repeats=5),
    )
    ordinary, rare = {}, {}
    with threadpool_limits(1):
        for model in models:
            for trade in (trade for trade in TRADES | EXACT_TRADES if contract(model, trade)):
                ordinary.setdefault(trade, {})[model] = measure(case_of(*contract(model, trade)))
                for expiry in (1 / 52, 0.25, 1.0) if trade in RARE else ():
                    name = f"{trade}, {'1W' if expiry < 0.1 else '3M' if expiry < 1 else '1Y'}"
                    rare.setdefault(name, {})[model] = measure(made_rare(model, trade, expiry))
    print("Variance ratio / ns a path / efficiency over plain\n")
    print_table(
        ("Trade", *models),
        [[t, *(_cell(row[m]) if m in row else "" for m in models)] for t, row in ordinary.items()],
    )
    print("Variance ratio of contracts that pay on under 1% of paths\n")
    print_table(
        ("Trade", *models),
        [[t, *(f"{row[m][0]:,.0f}" if m in row else "" for m in models)] for t, row in rare.items()],
    )
    cells = [cell for table in (ordinary, rare) for row in table.values() for cell in row.values() if cell]
    print(f"The least efficiency over plain is {min(cell[2] for cell in cells):.2f}.")


if __name__ == "__main__":
    main()
