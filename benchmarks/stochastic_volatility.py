"""On one core, in Heston: a step against NumPy, an Asian against QuantLib, and the bias of the grid.

QuantLib would take minutes, so it is timed on fewer paths, and that time is scaled by the square of the
errors' ratio. Install the `peers` extra.
"""

import argparse
import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, print_table
from levydask.models import grid_error, heston_single
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.paired import error_of, simulate_paired
from levydask.montecarlo.plan import Plan, Sampling
from levydask.montecarlo.sums import SAMPLES, SQUARES
from tests.pricing import case_of, market_of, run_case

SPOT, RATE, DAYS, DATES, ERROR = 100.0, 0.03, 364, 52, 1e-5
HESTON = {"type": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "rho": -0.7}
MODELS = {"Feller holds": HESTON | {"xi": 0.3}, "Feller fails": HESTON | {"xi": 0.8}}
ASIAN = {"product": "asian", "option": "call", "strike": SPOT, "expiry": f"{DAYS}D", "observations": DATES}
BLOCKS, BATCH = 16, 8192


def exact_end(rng, v, decay, spread, shape):
    """As the kernel draws it."""
    return spread / 2 * rng.noncentral_chisquare(2 * shape, 2 * decay * v / spread)


def andersen_end(rng, v, decay, spread, shape):
    """The quadratic-exponential approximation, with no martingale correction."""
    mean, normals = decay * v + shape * spread, rng.standard_normal(BATCH)
    ratio = spread * (mean + decay * v) / mean**2
    inverse = 2 / np.minimum(ratio, 1.5)
    square = inverse - 1 + np.sqrt(inverse * (inverse - 1))
    end, low = mean / (1 + square) * (np.sqrt(square) + normals) ** 2, np.flatnonzero(ratio > 1.5)
    alive = 2 / (ratio[low] + 1)
    end[low] = mean[low] / alive * np.log(np.maximum(alive / ndtr(-normals[low]), 1.0))
    return end


def numpy_asian(model, paths, end_of):
    """In batches that stay in cache, on NumPy's quickest generator."""
    v0, kappa, theta, xi, rho = (model[key] for key in ("v0", "kappa", "theta", "xi", "rho"))
    rng, dt, paid = np.random.Generator(np.random.SFC64(1)), DAYS / 365 / DATES, []
    decay, half = math.exp(-kappa * dt), dt / 2 * (kappa * rho / xi - 0.5)
    for _ in range(paths // BATCH):
        v, x, total = np.full(BATCH, v0), np.zeros(BATCH), np.zeros(BATCH)
        for _ in range(DATES):
            end = end_of(rng, v, decay, xi**2 * (1 - decay) / kappa / 2, 2 * kappa * theta / xi**2)
            x += (RATE - rho * kappa * theta / xi) * dt + (half - rho / xi) * v + (half + rho / xi) * end
            x += np.sqrt(dt / 2 * (1 - rho**2) * (v + end)) * rng.standard_normal(BATCH)
            v, total = end, total + np.exp(x)
        paid.append(np.maximum(SPOT * total / DATES - SPOT, 0.0))
    return np.mean(paid), np.std(paid) / math.sqrt(paths)


def step_rows():
    for name, model in MODELS.items():
        case = case_of(market_of(model, SPOT, rate=RATE), ASIAN)
        sampling = replace(Sampling.tilted(0 * case.payoff().weights), substeps=(1,) * DATES)
        paths = BLOCKS * sampling.block_paths
        runs = {
            "kernel": partial(simulate, Plan(1, case.market.law, case.payoff(), sampling), 0, BLOCKS),
            **{end: partial(numpy_asian, model, paths, end) for end in (exact_end, andersen_end)},
        }
        price = runs["kernel"]().total()[SAMPLES] / paths
        for reference, error in (runs[exact_end](), runs[andersen_end]()):
            if not abs(price - reference) < 5 * math.sqrt(2) * error:
                raise SystemExit(f"The kernel's price {price} is not NumPy's {reference}.")
        ours, *others = (1e9 * seconds / paths / DATES for seconds in best_times(runs, 7).values())
        yield name, f"{ours:.1f}", *(f"{theirs:.0f} ({theirs / ours:.1f} times)" for theirs in others)


def quantlib(model, samples, **options):
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(21, 12, 2026)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (RATE, 0))
    parameters = (model[key] for key in ("v0", "kappa", "theta", "xi", "rho"))
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *parameters)
    dates, payoff = [today + 7 * week for week in range(1, 53)], ql.PlainVanillaPayoff(ql.Option.Call, SPOT)
    exercise = ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(process, "pr", requiredSamples=samples, seed=1, **options)
    )
    return option.NPV(), option.errorEstimate()


def afresh(market):
    """With nothing kept from the last time."""
    for cached in (heston_single._reach, heston_single._at_time, grid_error.marginal_error):
        cached.cache_clear()
    return run_case(case_of(market, ASIAN), abs_error=ERROR * SPOT)


def peer_rows():
    engines = {
        "as it comes": {},
        "antithetic, with its control": {"antitheticVariate": True, "controlVariate": True},
    }
    for name, model in MODELS.items():
        runs = {"ours": partial(afresh, market_of(model, SPOT, rate=RATE))}
        for engine, options in engines.items():
            runs |= {(engine, n): partial(quantlib, model, n, **options) for n in (2, 20_000)}
        seconds, (design, ours) = best_times(runs, 3), runs["ours"]()
        print(f"{name}: levydask {ours.price:.4f} ± {ours.stderr:.4f}, with a bias of {design.bias:.1g}")
        cells = []
        for engine in engines:
            (price, error), fixed = runs[engine, 20_000](), seconds[engine, 2]
            total = fixed + (seconds[engine, 20_000] - fixed) * (error / (ERROR * SPOT)) ** 2
            cells.append(f"{total:.3g} ({total / seconds['ours']:,.0f} times)")
            print(f"  QuantLib, {engine}: {price:.4f} ± {error:.4f}")
        yield name, f"{seconds['ours']:.3f}", *cells


def bias_rows(count):
    """On grids so coarse that the bias stands out, against one 8 times as fine. Noisy ones are left out."""
    rng, ratios = np.random.default_rng(1), {1: [], 2: []}
    for number in range(count):
        assets, years = 1 + number % 2, math.exp(rng.uniform(-2, 1.1))
        bounds = {"v0": (0.01, 0.2), "kappa": (0.3, 10), "theta": (0.02, 0.15), "xi": (0.3, 2.5)}
        model = {key: np.exp(rng.uniform(*np.log(bound), assets)).tolist() for key, bound in bounds.items()}
        model |= {"type": "heston", "rho": rng.uniform(-0.95, 0.3), "correlation": rng.uniform(-0.5, 0.95)}
        product = str(rng.choice(["european", "digital", *["worst_of", "best_of"] * (assets - 1)]))
        weights = [1.0, float(rng.choice([1, -1])) if product in ("european", "digital") else 1.0][:assets]
        level = SPOT * (1 if product.endswith("_of") else sum(weights))
        trade = {"product": product, "option": "put", "expiry": years, "weights": weights}
        case = case_of(
            market_of(model, [SPOT] * assets), trade | {"strike": level + 15 * years**0.5 * rng.normal()}
        )
        law, payoff = case.market.law, case.payoff()
        coarse, plain = (
            int(law.counts(payoff.times)[0]) * int(rng.choice([1, 4])),
            Sampling.tilted(0 * payoff.weights),
        )
        samplings = (replace(plain, sobol=True, knots=(1,), substeps=(n,)) for n in (coarse, 8 * coarse))
        sums = simulate_paired(
            [Plan(number, law, payoff, each) for each in samplings], [[(0, 1.0), (1, -1.0)]], 0, 64
        )
        paths, row = 64 * plain.block_paths, sums.total()[0].tolist()
        deviation = math.sqrt(simulate(Plan(number, law, payoff, plain), 0, 8).total()[SQUARES] / 8 / 4096)
        if estimate := deviation * law.grid_error(0.0, years, years / coarse, product == "digital"):
            ratios[assets].append((abs(row[0]) / paths / estimate, error_of(row) / paths / estimate))
    for assets, found in ratios.items():
        seen, noise = np.array([each for each in found if each[1] < 0.25]).T
        yield assets, len(seen), f"{np.median(seen):.2f}", f"{seen.max():.2f}", np.sum(seen - 2 * noise > 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=("step", "peer", "bias"), default=("step", "peer", "bias")
    )
    parser.add_argument("--contracts", type=int, default=80, help="for the bias")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if "step" in arguments.only:
            print_table(("ns a step", "levydask", "NumPy, the same scheme", "NumPy, Andersen's"), step_rows())
        if "peer" in arguments.only:
            header = "seconds", "levydask", "QuantLib", "antithetic, with its control"
            print_table(header, list(peer_rows()))
        if "bias" in arguments.only:
            header = "assets", "contracts", "bias over its estimate: median", "largest", "surely above 1"
            print_table(header, bias_rows(arguments.contracts))


if __name__ == "__main__":
    main()
