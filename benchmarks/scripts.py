"""On one core: a user's script against the built-in product, and `auto` against `plain` on scripts.

Times are of whole runs to an error, with their planning and pilots.
"""

import argparse
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from tests.pricing import case_of, run_case, unstepped
from tests.reference.catalogue import MODELS
from tests.reference.scripts import NOTES, RARE, SCRIPTS, TWINS, market_for


def _case(model, trade):
    trade = dict(trade)
    market = market_for(model, trade.pop("assets", 1))
    return market and case_of(market, trade, payoffs=SCRIPTS)


def twins(models, repeats):
    rows = []
    for name, trades in TWINS.items():
        cells = []
        for model in models:
            script, built_in = (_case(model, trade) for trade in trades)
            runs = {c: partial(run_case, c, 1, "plain", paths=200_000) for c in (script, built_in) if c}
            times = best_times(runs, repeats)
            cells.append(f"{times[script] / times[built_in]:.2f}" if script else "")
        rows.append([name, *cells])
    print("Time of a script over that of the built-in product, on the same number of plain paths\n")
    print_table(("Payoff", *models), rows)


def gain(case, rel_error, repeats):
    """A plain run that would take over a second is timed on fewer paths, and scaled."""
    design, _ = run_case(case, 1, "plain", rel_error=rel_error, max_paths=400_000)
    _, plain = run_case(case, 1, "plain", paths=400_000)
    needed = (plain.deviation / max(rel_error * abs(plain.price), rel_error / 1000 * design.size)) ** 2
    long = needed * design.block_cost / design.block_paths > 1
    runs = {"auto": partial(run_case, case, 1, "auto", rel_error=rel_error)}
    runs["plain"] = partial(
        run_case, case, 1, "plain", **{"paths": 2e6} if long else {"rel_error": rel_error}
    )
    times = best_times(runs, repeats)
    return times["plain"] * (needed / 2e6 if long else 1) / times["auto"], plain.hits / plain.paths


def gains(title, trades, errors, models, repeats):
    rows = []
    for name, trade in trades.items():
        cells = []
        for case in (_case(model, trade) for model in models):
            found = [gain(case, error, repeats) for error in errors] if case else []
            share = f" ({found[0][1]:.2%})" if found and trades is RARE else ""
            cells.append(" / ".join(f"{ratio:,.{2 * (ratio < 10)}f}" for ratio, _ in found) + share)
        rows.append([name, *cells])
    print(f"Time of plain over that of auto, to a rel_error of {' / '.join(map(str, errors))}{title}\n")
    print_table(("Payoff", *models), rows)


@unstepped()
def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scripts", description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with threadpool_limits(1):
        twins(args.models, 3 * args.repeats)
        gains("", NOTES, (1e-2, 3e-3, 5e-4), args.models, args.repeats)
        gains(" (and the share of paths that pay)", RARE, (1e-2, 1e-3), args.models, args.repeats)


if __name__ == "__main__":
    main()
