"""Hunt for wrong numbers among seeded random trades, half of them from the corners.

    python -m benchmarks.sweep --trades 10000
    python -m benchmarks.sweep --only barrier tiny_volatility    those with all of these tags
    python -m benchmarks.sweep --numbers 17 204                  just these trades
    python -m benchmarks.sweep --numbers 17 --repeats 400        whether one trade's error is chance
    python -m benchmarks.sweep --tables --trades 500             cells of scenario tables, and their VaR

Tags are products, models, estimators, keys of [accuracy], the names in draws.CORNERS and
draws.VARIANCE_CORNERS, ordinary, single, basket, greeks, structured, auto_sampling, sobol_sampling,
random_sampling, and the terms in structures.features_of.

A score is the difference from the reference, less the bias and the reference's own bound, in combined
standard errors. A reference is sharp if its error is under a third of ours, and coverage counts only those.
It leaves out simulated early exercise and continuous monitoring whose bias is over a quarter of their error.

A stepped number's error bar is its bias. Its score is the difference, less the reference's bound, in biases,
and its reference is sharp if its error is under the bias. Both allow for rounding.

The exit code is 1 if a score is beyond 5; coverage is outside 94% to 97%, pooled or under one `sampling`, or
under 92% for a product; the sum is beyond 4 errors; or 1% of the stepped prices or of the stepped Greeks that
have a reference are out by over twice their bias.
With fewer than about 5,000 trades, coverage can leave its range by chance.

With --tables each trade gets a random table of scenarios in place of its Greeks. Three cells are scored, or
where references are cheap, all of them and the value at risk and expected shortfall. These errors are meant
to be too wide, so coverage has no upper limit, and the sum is not judged. A number that is missing with no
message, or for an exception, fails the sweep too. Baskets with a random variance are left out if they may be
exercised early or are watched at every instant.
"""

import argparse
import itertools
import multiprocessing
import sys
import time
from functools import partial
from pathlib import Path

from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

from benchmarks.sweep import cells, scores
from benchmarks.sweep.compare import Outcome, compare
from benchmarks.sweep.draws import draw
from benchmarks.sweep.report import describe, print_report
from benchmarks.sweep.tables import is_too_slow, with_table


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trades", type=int, default=10_000, help="how many to draw, before --only")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", action="store_true", help="score tables of scenarios instead")
    parser.add_argument("--only", nargs="+", default=[], metavar="TAG")
    parser.add_argument("--numbers", nargs="+", type=int, metavar="N")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each trade, on other random numbers")
    parser.add_argument("--processes", type=int, help="default: every core")
    parser.add_argument("--worst", type=int, default=10, help="how many prices to list, and Greeks")
    parser.add_argument("--out", type=Path, default=Path("out/sweep"), help="for the jobs that it lists")
    parser.add_argument("--cache", type=Path, default=user_cache_path("levydask-sweep"), help="of references")
    return parser.parse_args()


def _one(args: argparse.Namespace, run: tuple[int, int]) -> Outcome | None:
    number, repeat = run
    try:
        drawn = draw(args.seed, number).again(repeat)
        if not set(args.only) <= set(drawn.tags) or (args.tables and is_too_slow(drawn)):
            return None
        return cells.compare(with_table(drawn), args.cache) if args.tables else compare(drawn, args.cache)
    except Exception as error:
        error.add_note(f"in trade {number} of seed {args.seed}")
        raise


def main() -> None:
    args = _arguments()
    wanted = list(itertools.product(args.numbers or range(args.trades), range(args.repeats)))
    numbers, own, reference = [], 0.0, 0.0
    start = shown = time.monotonic()
    with multiprocessing.Pool(args.processes, threadpool_limits, (1,)) as pool:
        for done, outcome in enumerate(pool.imap(partial(_one, args), wanted, chunksize=4), 1):
            if outcome:
                numbers += outcome.numbers
                for number in scores.wrong(outcome.numbers):
                    print(describe(number), file=sys.stderr)
                own, reference = own + outcome.own_seconds, reference + outcome.reference_seconds
            if (now := time.monotonic()) > shown + 15:
                shown, wrong = now, len(scores.wrong(numbers))
                print(f"{done:,} of {len(wanted):,} in {now - start:.0f} s, {wrong} wrong", file=sys.stderr)
    if not numbers:
        sys.exit("no trade has all of those tags")
    (cells.print_report if args.tables else print_report)(numbers, args.out, args.worst)
    trades = len({(number.draw.number, number.draw.repeat) for number in numbers})
    print(f"{trades:,} runs took {own:.0f} s of processor time, and their references {reference:.0f} s")
    faults = (cells.faults if args.tables else scores.faults)(numbers)
    print(f"FAILED: {'; '.join(faults)}" if faults else "Passed")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
