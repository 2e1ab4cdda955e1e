"""On one core: `auto` against the paper's estimator in vectorised NumPy, on its baskets and Asians."""

import argparse
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from levydask.estimators.estimator import plan_for
from levydask.fourier.control_range import control_range_of, mean_on
from levydask.models.increments import Increments
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.tilts.put_tilt import optimal_put_tilt
from levydask.montecarlo.tilts.remainder import remainders
from levydask.valuation.estimate import estimate
from tests.pricing import case_of, run_case, unstepped
from tests.reference.catalogue import PAPER, paper_asian, paper_basket
from tests.reference.numpy_estimator import estimate_put

_STRIKES = (1.5, 2, 2.5, 3, 3.5, 4, 4.5)
CONTRACTS = {f"basket, T = {t}, K = 3": paper_basket(3, t) for t in (0.25, 0.5, 2)}
CONTRACTS |= {f"basket, T = {t}, K = {k}": paper_basket(k, t) for t in (1, 3) for k in _STRIKES}
CONTRACTS |= {f"Asian, K = {k}": paper_asian(k) for k in (0.5, 0.7, 0.9, 1.1, 1.3, 1.5)}


def plan_control(case):
    """θ*, the half-space, the mixture and the Fourier mean: all of planning but its pilots."""
    payoff = case.payoff()
    increments, control = Increments.on(case.market.law, payoff.times), payoff.controls()[0]
    optimal_put_tilt(increments.law, payoff)
    y_range = control_range_of(increments, control)
    remainders(increments, payoff, control, y_range, case.size)
    return mean_on(increments, control.pays, y_range)


def measure(case, scale, repeats):
    put = case.payoff()
    short = put.weights.size < 10
    blocks, paths = scale * (512 if short else 64), scale * (2**18 if short else 2**15)
    tilt = optimal_put_tilt(case.market.law, put).tilt
    in_numpy = partial(estimate_put, PAPER, put.times, put.weights, put.strike, tilt, paths, 1)
    design, _ = run_case(case, paths=10**6 if short else 2 * 10**5)
    designs = {
        "auto": design,
        "plain control": replace(design, sampling=replace(design.sampling, conditioned=False)),
    }
    plans = {name: plan_for(case, 1, each) for name, each in designs.items()}
    runs = {name: partial(simulate, plan, 0, 64 if short else 4) for name, plan in plans.items()}
    runs |= {"numpy": in_numpy, "planning": partial(plan_control, case)}
    runs |= {"esscher": partial(run_case, case, 1, "esscher"), "default": partial(run_case, case, 1)}
    seconds = best_times(runs, repeats)

    paper = in_numpy()
    paper_work = paper.variance * seconds["numpy"] / paths
    results = {name: estimate(designs[name], simulate(plan, 0, blocks)) for name, plan in plans.items()}
    if not abs(results["auto"].price - paper.price) < 5 * paper.error:
        raise SystemExit(f"The price {results['auto'].price} is not NumPy's {paper.price}.")
    timed = (64 if short else 4) * design.block_paths
    gains = {name: paper_work / (r.deviation**2 * seconds[name] / timed) for name, r in results.items()}
    target = max(1e-3 * paper.price, 1e-6 * case.size)
    times = paper_work / target**2, seconds["esscher"], seconds["default"], seconds["planning"]
    return results["auto"].variance_ratio, gains["plain control"], gains["auto"], *(1e3 * t for t in times)


@unstepped()
def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.efficiency", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two contracts, roughly")
    quick = parser.parse_args().quick
    names = ["basket, T = 1, K = 3", "Asian, K = 1.1"] if quick else list(CONTRACTS)
    with threadpool_limits(1):
        rows = {
            name: measure(case_of(*CONTRACTS[name]), 1 if quick else 2, 1 if quick else 3) for name in names
        }
    columns = list(zip(*rows.values(), strict=True))
    rows |= {
        "geometric mean": map(geometric_mean, columns),
        "least": map(min, columns),
        "most": map(max, columns),
    }
    print("Efficiency is 1 / (variance × time), over NumPy's. Times are ms to the default accuracy.\n")
    header = "Put", "Variance ratio", "Efficiency, unconditioned", "Efficiency", "NumPy", "esscher", "auto"
    cells = [[name, *(f"{x:,.0f}" if x >= 100 else f"{x:.1f}" for x in row)] for name, row in rows.items()]
    print_table((*header, "Planning a control"), cells)


if __name__ == "__main__":
    main()
