"""Do nominal 95% intervals hold the price? Independent runs of the whole planner, each with its own seed.

    python -m benchmarks.coverage strikes     a dozen contracts from deep out of the money to deep in
    python -m benchmarks.coverage products    every product in every model
    python -m benchmarks.coverage short       five products in the jump models, a week from expiry

Each contract is run at the fewest paths of each way that `auto` prices it.
"""

import argparse
import multiprocessing
import sys
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import print_table
from tests.pricing import case_of, run_case, unstepped
from tests.reference import catalogue

# The loosest accuracy gets the tilt alone, the default gets a widened control, and a number of paths gets
# the sharpest control.
ACCURACIES = {
    "loosest": {"rel_error": 0.9},
    "1%": {"rel_error": 1e-2},
    "default": {"rel_error": 1e-3},
    "one path": {"paths": 1},
}
REFERENCE_SEED = 10**9


class Coverage(NamedTuple):
    share: float  # of intervals that hold the reference
    bias: float  # of the mean of all runs, in its own and the reference's standard errors
    paths: int  # the median
    own_share: float  # with the sample's own error alone, and no charge for unseen paths
    width: float  # the typical error over the spread of the prices


def strikes():
    found = {f"basket put {k}": catalogue.paper_basket(k) for k in (1.0, 2.0, 3.0, 4.0, 5.0)}
    found |= {f"12-date Asian put {k}": catalogue.paper_asian(k, 12) for k in (0.5, 0.8, 1.0, 1.2, 1.5)}
    found["12-date Asian call 1.3"] = catalogue.paper_asian(1.3, 12, "call")
    found["52-date Asian put 0.9"] = catalogue.paper_asian(0.9, 52)
    return {name: (*contract, "auto") for name, contract in found.items()}


def products():
    return {
        f"{trade}, {model}": (*contract, "auto" if trade in catalogue.TRADES else "esscher")
        for trade in catalogue.TRADES | catalogue.EXACT_TRADES
        for model in catalogue.MODELS
        if (contract := catalogue.contract(model, trade))
    }


def short():
    """A week from expiry, where jumps are rare and large."""
    near = {
        "basket call": {"strike": 305},
        "asian put": {"strike": 99, "observations": 5},
        "floating asian": {"observations": 5},
        "knock-out call": {"barrier": 95, "observations": 5},
        "lookback put": {"strike": 98, "observations": 5},
    }
    return {
        f"{trade}, {model}": (*contract, "auto")
        for trade, terms in near.items()
        for model in list(catalogue.MODELS)[1:]
        if (contract := catalogue.contract(model, trade, expiry="1W", **terms))
    }


STUDIES = {
    "strikes": (strikes, 1000, 0.91, ["loosest", "default", "one path"]),
    "products": (products, 400, 0.90, ["loosest", "one path"]),
    "short": (short, 400, 0.90, ["1%", "one path"]),
}


@unstepped()
def coverage(market, trade, estimator, accuracies, runs):
    """A Coverage for each accuracy, against a reference with a tenth of the smallest errors."""
    case = case_of(market, trade)
    results = [
        np.array(
            [
                (r.price, r.stderr, r.paths, r.deviation / max(r.paths, 1) ** 0.5)
                for _, r in (run_case(case, seed, estimator, **asked) for seed in range(runs))
            ]
        ).T
        for asked in accuracies
    ]
    tenth = min(np.quantile(errors, 0.05) for _, errors, *_ in results) / 10
    _, reference = run_case(case, REFERENCE_SEED, abs_error=float(tenth))
    return [
        Coverage(
            np.mean(np.abs(prices - reference.price) <= 1.96 * errors),
            (prices.mean() - reference.price) / np.hypot(prices.std() / np.sqrt(runs), reference.stderr),
            int(np.median(paths)),
            np.mean(np.abs(prices - reference.price) <= 1.96 * own),
            np.median(errors) / prices.std(),
        )
        for prices, errors, paths, own in results
    ]


def _study(arguments):
    name, *rest = arguments
    with threadpool_limits(1):
        found = coverage(*rest)
    print(name, *(f"{c.share:.1%}/{c.bias:+.1f}/{c.paths}" for c in found), file=sys.stderr, flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--runs", type=int, help="default: 1000 for strikes, or else 400")
    parser.add_argument("--only", default="", help="contracts whose name has this text")
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    contracts, runs, floor, names = STUDIES[args.study]
    contracts = {name: contract for name, contract in contracts().items() if args.only in name}
    asked = [ACCURACIES[name] for name in names]
    with multiprocessing.Pool(args.processes) as pool:
        found = pool.map(
            _study, [(n, *c, asked, args.runs or runs) for n, c in contracts.items()], chunksize=1
        )
    header = ["Contract", *(f"{name}: {column}" for name in names for column in ("held", "bias", "paths"))]
    cells = [[x for c in row for x in (f"{c.share:.1%}", f"{c.bias:+.1f}", f"{c.paths:,}")] for row in found]
    print_table(header, [[name, *row] for name, row in zip(contracts, cells, strict=True)])
    shares, biases = (
        np.array([[getattr(c, key) for c in row] for row in found]) for key in ("share", "bias")
    )
    summary = zip(names, shares.mean(0), shares.min(0), np.abs(biases).max(0), strict=True)
    print_table(
        ["Accuracy", "All runs", "Worst contract", "Largest bias"],
        [[name, f"{mean:.1%}", f"{worst:.1%}", f"{bias:.1f}"] for name, mean, worst, bias in summary],
    )
    sys.exit(bool(shares.mean(0).min() < 0.935 or shares.min() < floor or np.abs(biases).max() > 4))


if __name__ == "__main__":
    main()
