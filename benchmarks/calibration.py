"""The time to fit each model to 100 quotes from a poor start, on one core.

Run `python -m benchmarks.calibration`. Exact quotes are the model's own, and the search stops once it has
matched them. Noisy ones are moved by about 0.3 points, so every start is tried, as with market data. It exits
with 1 if a fit misses an exact quote by 0.01 points, or takes over two seconds.

`--random N` fits N random Heston and Bates models to their own quotes instead, and `--many` fits models with
many underlyings.
"""

import argparse
import functools
import itertools
import logging
import sys
import time

import numpy as np

from benchmarks.timing import best_times, print_table
from levydask import Market, Quote, calibrate
from levydask.fourier.black import implied_volatilities
from levydask.fourier.surface import out_of_the_money_prices
from levydask.models import FAMILIES
from levydask.models.parameters import law_of

MOST_SECONDS, MOST_POINTS, NOISE = 2.0, 0.01, 0.003
YEARS = np.repeat([1 / 12, 0.25, 0.5, 1.0, 2.0], 20)
DEVIATIONS = np.tile(np.linspace(-2.5, 2.0, 20), 5)
STRIKES = np.exp(0.2 * np.sqrt(YEARS) * DEVIATIONS)
# Each parameter's true value, and its start.
MODELS = {
    "black_scholes": {"sigma": (0.2, 2.0)},
    "variance_gamma": {"sigma": (0.18, 0.9), "theta": (-0.15, 0.3), "nu": (0.4, 0.01)},
    "nig": {"sigma": (0.18, 0.9), "theta": (-0.15, 0.3), "nu": (0.5, 0.01)},
    "merton": {
        "sigma": (0.14, 0.9),
        "intensity": (0.5, 20),
        "jump_mean": (-0.18, 0.3),
        "jump_std": (0.2, 0.6),
    },
    "kou": {
        "sigma": (0.14, 0.9),
        "intensity": (2, 0.01),
        "p_up": (0.3, 0.9),
        "eta_up": (18, 2),
        "eta_down": (8, 90),
    },
    "cgmy": {"C": (0.1, 9), "G": (4, 90), "M": (15, 2), "Y": (0.9, 0.1)},
    "heston": {
        "v0": (0.03, 1),
        "kappa": (2, 50),
        "theta": (0.05, 0.001),
        "xi": (0.7, 0.01),
        "rho": (-0.7, 0.9),
    },
}
MODELS["bates"] = MODELS["heston"] | {key: pair for key, pair in MODELS["merton"].items() if key != "sigma"}


def fits_of(family):
    truth, start = ({key: pair[side] for key, pair in MODELS[family].items()} for side in (0, 1))
    law = law_of(FAMILIES[family](underlyings="A", **truth), ["A"])
    exact = implied_volatilities(out_of_the_money_prices(law, YEARS, STRIKES), YEARS, STRIKES)
    noisy = exact + NOISE * np.random.default_rng(0).standard_normal(len(exact))
    models = {"m": FAMILIES[family](underlyings="A", **start)}
    market = Market(date="2026-12-21", rate=0.0, underlyings={"A": {"spot": 1.0}}, models=models)

    def fit(volatilities, activity):
        rows = zip(YEARS, STRIKES, volatilities, strict=True)
        quotes = [Quote(underlying="A", expiry=t, strike=k, implied_vol=v) for t, k, v in rows]
        return functools.partial(calibrate, quotes, market, "m", activity=activity)

    return {"exact": fit(exact, False), "noisy": fit(noisy, False), "activity": fit(noisy, True)}


def random_model(family, dice):
    def spread(low, high):
        return float(np.exp(dice.uniform(np.log(low), np.log(high))))

    level = spread(0.1, 0.7)
    variance = {"v0": level**2, "kappa": spread(0.3, 10), "theta": (level * spread(0.6, 1.7)) ** 2}
    variance |= {"xi": level * spread(1, 6), "rho": dice.uniform(-0.95, 0.4)}
    jumps = {
        "intensity": spread(0.05, 3),
        "jump_mean": dice.uniform(-0.3, 0.1),
        "jump_std": spread(0.03, 0.3),
    }
    return variance | jumps if family == "bates" else variance


def quotes_in(family, truth, name="A", times=YEARS, noise=0.0):
    law = law_of(FAMILIES[family](underlyings=name, **truth), [name])

    def volatilities(strikes):
        return implied_volatilities(out_of_the_money_prices(law, times, strikes), YEARS, strikes)

    strikes = np.exp(volatilities(np.ones(len(YEARS))) * np.sqrt(YEARS) * DEVIATIONS)
    rows = zip(YEARS, strikes, volatilities(strikes) + noise, strict=True)
    return [Quote(underlying=name, expiry=t, strike=k, implied_vol=v) for t, k, v in rows]


def typical_market(family, names):
    kind = FAMILIES[family]
    pairs = {key: 0.0 for key in ("correlation", "jump_correlation") if key in kind.model_fields}
    model = kind(underlyings=names, **kind._search_space.typical, **pairs)
    return Market(
        date="2026-12-21", rate=0.0, underlyings={n: {"spot": 1.0} for n in names}, models={"m": model}
    )


def recover(count):
    rows, expiries = [], np.unique(YEARS)
    for family, activity in itertools.product(("heston", "bates"), (False, True)):
        errors, misses, seconds = [], [], []
        for dice in map(np.random.default_rng, range(count)):
            truth, speeds = random_model(family, dice), np.exp(0.3 * activity * dice.standard_normal(5))
            clock = np.cumsum(speeds * np.diff(expiries, prepend=0.0))
            quotes = quotes_in(family, truth, times=np.repeat(clock * expiries[-1] / clock[-1], 20))
            start = time.process_time()
            fit = calibrate(quotes, typical_market(family, ["A"]), "m", activity=activity)
            seconds.append(time.process_time() - start)
            errors.append(100 * fit.rms_error)
            scales = truth | {"rho": 1.0, "jump_mean": 0.1}
            misses.append(max(abs(fit.parameters[key] - truth[key]) / scales[key] for key in truth))
        counts = (np.array(errors) < 0.001).sum(), (np.array(misses) < 0.01).sum()
        rows.append(
            (family + ", activity" * activity, *counts, f"{max(errors):.1g}", f"{np.median(seconds):.2f}")
        )
    print(f"Of {count} random models:\n")
    print_table(("Model", "Within 0.001 points", "Parameters within 1%", "Worst, points", "Median, s"), rows)


def many():
    rows = []
    for family, count in (("heston", 50), ("bates", 20)):
        dice, names, quotes = np.random.default_rng(0), [f"U{number}" for number in range(count)], []
        for name in names:
            truth = random_model(family, dice) | ({"intensity": 0.5} if family == "bates" else {})
            quotes += quotes_in(family, truth, name, noise=NOISE * dice.standard_normal(len(YEARS)))
        seconds = []
        for workers in (1, None):
            start = time.perf_counter()
            fit = calibrate(quotes, typical_market(family, names), "m", workers=workers)
            seconds.append(f"{time.perf_counter() - start:.1f}")
        rows.append((family, count, *seconds, f"{100 * fit.rms_error:.3f}"))
    print_table(("Model", "Underlyings", "One core, s", "Every core, s", "Error, points"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="time each fit once")
    parser.add_argument("--random", type=int, metavar="N")
    parser.add_argument("--many", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.random or options.many:
        return recover(options.random) if options.random else many()
    repeats, rows, passed = 1 if options.quick else 5, [], True
    for family in MODELS:
        fits = fits_of(family)
        seconds, quotes = best_times(fits, repeats).values(), fits["exact"]().quotes
        worst = 100 * np.abs(quotes.model_vol.values - quotes.quoted_vol.values).max()
        rows.append((family, *(f"{each:.2f}" for each in seconds), f"{worst:.0e}"))
        passed &= bool(max(seconds) < MOST_SECONDS and worst < MOST_POINTS)
    print(f"{len(YEARS)} quotes at five expiries, from one month to two years.\n")
    print_table(
        ("Model", "Exact, s", "Noisy, s", "Noisy with activity, s", "Worst exact error, points"), rows
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
