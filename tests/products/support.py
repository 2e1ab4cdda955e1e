"""A grid of trades over every product, and their reference payoffs in a market of three unlike assets."""

import datetime
import itertools
from typing import NamedTuple

import numpy as np

from levydask.products import PRODUCTS
from levydask.products.exercise import Exercisable
from levydask.products.terms import Option
from tests.pricing import TODAY, market_of
from tests.reference.contracts import UNEVEN_MODEL
from tests.reference.payoffs import log_paths, payoff

# Those that pay a function of the path. Early exercise has tests of its own.
OPTIONS = [
    name
    for name, product in PRODUCTS.items()
    if issubclass(product, Option) and not issubclass(product, Exercisable)
]
GRID = [*OPTIONS, "forward"]
NAMES, SPOTS, DIVIDENDS, RATE = ["A", "B", "C"], np.array([100.0, 40.0, 250.0]), [0.01, 0.05, -0.02], 0.04
MARKET = market_of(UNEVEN_MODEL, SPOTS.tolist(), DIVIDENDS, RATE)
EXPIRY = 270
# Today has no fixing, so it takes the spot.
PAST = {-70: SPOTS * [0.93, 1.02, 0.97], -28: SPOTS * [1.08, 0.95, 1.03], 0: SPOTS}
SCHEDULES = {
    "fresh": [30, 100, 190, EXPIRY],
    "forward start": [200, 230, EXPIRY],
    "early end": [30, 100],
    "mid-life": [-70, -28, 0, 100, 190, EXPIRY],
    "mid-life with an early end": [-70, -28, 100],
    "only expiry to come": [-70, -28, EXPIRY],
    "all past": [-70, -28],
    "only expiry": [EXPIRY],
    "longer than a tile": list(range(10, EXPIRY + 1, 20)),
}
# Weights, and a strike near the money. A zero drops the asset from a basket.
BASKETS = {
    "one": ([0, 2, 0], 82),
    "basket": ([0.5, 1, 0.1], 113),
    "spread": ([1, -1.5, -0.1], 14),
    "short": ([-1, 0, 0], -103),
}
RAINBOWS = {"even": ([1, 2.5, 0.4], 98), "mixed signs": ([1, -2.5, 0.4], 20), "a zero": ([1, 0, 0.4], 50)}


def on(day):
    return datetime.date.fromisoformat(TODAY) + datetime.timedelta(days=day)


FIXINGS = [
    {"date": on(day), "underlying": name, "value": value}
    for day, prices in PAST.items()
    for name, value in zip(NAMES, prices, strict=True)
    if day
]


class Example(NamedTuple):
    name: str
    trade: dict
    days: list[int]


def _variants(product, strike):
    if product == "barrier":
        # The near barriers are on the far side of the strike, and some past fixings touch them.
        for side, effect, gap in itertools.product(["up", "down"], ["in", "out"], [14, -2]):
            level = strike + gap if side == "up" else strike - gap
            yield {"strike": strike, "barrier": level, "barrier_type": f"{side}_{effect}"}
        return
    yield {"strike": strike}
    if product in ("asian", "geometric_asian", "lookback"):
        yield {"strike": "floating"}


def examples(product):
    observed = product in ("asian", "geometric_asian", "barrier", "lookback")
    baskets = RAINBOWS if product.endswith("_of") else BASKETS
    for basket, schedule, option in itertools.product(
        baskets, SCHEDULES if observed else [""], ["call", "put"] if product in OPTIONS else [None]
    ):
        (weights, strike), days = baskets[basket], SCHEDULES.get(schedule, [EXPIRY])
        if product == "geometric_asian" and min(weights) < 0:
            continue
        trade = {"product": product, "option": option, "weights": weights, "expiry": on(EXPIRY)}
        trade |= {"observations": list(map(on, days))} if observed else {}
        for terms in _variants(product, strike):
            yield Example(f"{basket}, {schedule}, {option}, {terms}", trade | terms, days)


class Paths:
    """Independent paths on every date of the grid."""

    def __init__(self, count, seed):
        self.days = sorted({day for days in SCHEDULES.values() for day in days if day > 0})
        times = np.array(self.days) / 365
        self.moves = np.exp(log_paths(UNEVEN_MODEL, times, count, seed))
        future = SPOTS * np.exp(np.outer(times, RATE - np.array(DIVIDENDS))) * self.moves
        self.prices = {day: np.tile(prices, (count, 1)) for day, prices in PAST.items()}
        self.prices |= {day: future[:, index].copy() for index, day in enumerate(self.days)}

    def payoffs(self, example):
        observed = np.stack([self.prices[day] for day in example.days], axis=1)
        return payoff(example.trade, observed, self.prices[EXPIRY])
