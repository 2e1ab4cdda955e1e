"""Write this job's synthetic trades.csv and fixings.csv, from its market file and a fixed seed."""

import csv
import datetime
import math
import random
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from levydask.market.calendars import Trading, trading_days

FOLDER = Path(__file__).parent
MARKET = tomllib.loads((FOLDER / "market.toml").read_text(encoding="utf-8"))
TODAY: datetime.date = MARKET["date"]
HISTORY_DAYS = 280
COLUMNS = [
    *("id", "book", "strategy", "quantity", "product", "option", "underlyings", "weights", "strike"),
    *("expiry", "start", "observations", "include_start", "barrier", "barrier_type"),
    *("payoff_on", "initial_fixing", "currency", "payment_lag", "coupon", "coupon_barrier", "coupon_memory"),
    *("autocall_barrier", "barrier_observations", "local_floor", "local_cap", "floor", "cap", "gearing"),
]
# Each book: its number of trades, the models it trades, and how often it deals each strategy.
BOOKS = {
    "us-index": (150, ["us_index"], {"vanilla": 12, "digital": 2, "barrier": 3, "average": 1, "lookback": 1}),
    "us-shares": (220, ["us_shares"], {"vanilla": 10, "basket": 3, "rainbow": 3, "barrier": 2, "pair": 1}),
    "europe": (170, ["europe"], {"vanilla": 8, "basket": 3, "rainbow": 3, "barrier": 2, "average": 2}),
    "uk": (100, ["uk"], {"vanilla": 8, "digital": 2, "rainbow": 2, "lookback": 1, "pair": 1, "average": 1}),
    "japan": (90, ["japan"], {"vanilla": 8, "digital": 2, "barrier": 3, "lookback": 1}),
    "energy": (130, ["oil", "oil", "power"], {"average": 8, "vanilla": 4, "pair": 2, "digital": 1}),
    "notes": (120, ["us_shares", "us_shares", "europe", "uk"], {"note": 7, "accumulator": 1}),
    "volatility": (20, ["us_index", "japan"], {"cliquet": 1, "variance": 1, "touch": 1}),
}

Terms = dict[str, Any]
rng = random.Random(2026)


def days_on(days: int) -> datetime.date:
    return TODAY + datetime.timedelta(days=days)


def open_days(names: Iterable[str], first: datetime.date, last: datetime.date) -> list[datetime.date]:
    calendars = frozenset(MARKET["underlyings"][name].get("calendar") for name in names)
    return list(trading_days(frozenset(map(Trading, calendars)), first, last).tolist())


def history(name: str) -> dict[datetime.date, float]:
    """A random walk backwards from the spot. Today's close is not in yet."""
    price, closes = MARKET["underlyings"][name]["spot"], {}
    for date in reversed(open_days([name], days_on(-HISTORY_DAYS), days_on(-1))):
        price *= math.exp(rng.gauss(-0.0002, 0.011))
        closes[date] = round(price, 2)
    return closes


CLOSES = {name: history(name) for name in MARKET["underlyings"]}


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def third_friday(names: list[str], months_ahead: int) -> datetime.date:
    """The listed expiry of a month, or the trading day before it."""
    year, month = divmod(TODAY.year * 12 + TODAY.month - 1 + months_ahead, 12)
    middle = datetime.date(year, month + 1, 15)
    friday = middle + datetime.timedelta(days=(4 - middle.weekday()) % 7)
    return open_days(names, middle.replace(day=1), friday)[-1]


class Deal:
    """The dates of a trade on some underlyings, and their prices on the day it was dealt."""

    def __init__(self, names: list[str], months: list[int]) -> None:
        self.names = names
        self.date = rng.choice(open_days(names, days_on(10 - HISTORY_DAYS), days_on(-7)))
        self.prices = [CLOSES[name][self.date] for name in names]
        # A few expired last week, and are still in the file.
        self.expiry = third_friday(names, 0 if rng.random() < 0.015 else rng.choice(months))

    def option(self, product: str, spread: float = 0.08) -> Terms:
        """On one underlying, struck a little out of the money."""
        option = rng.choice(["call", "put"])
        moneyness = rng.gauss(1.03 if option == "call" else 0.95, spread)
        return self.terms(product, option, rounded(self.prices[0] * moneyness))

    def terms(self, product: str, option: str, strike: float) -> Terms:
        return {"product": product, "option": option, "strike": strike, "expiry": self.expiry}

    def rebased(self, total: float) -> list[float]:
        """Weights that make each underlying worth `total` on the day of the deal."""
        return [rounded(total / price, 5) for price in self.prices]


def vanilla(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [1, 1, 2, 2, 3, 3, 3, 6, 6, 9, 12, 12, 18, 24])
    return deal, deal.option("european")


def digital(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [1, 3, 6, 9, 12])
    return deal, deal.option("digital")


def basket(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal(sorted(rng.sample(pool, rng.randint(3, len(pool)))), [3, 6, 12, 18, 24])
    terms = deal.terms("european", rng.choice(["call", "put"]), rng.choice([90, 95, 100, 100, 105, 110]))
    return deal, terms | {"weights": deal.rebased(100 / len(deal.names))}


def pair(pool: list[str]) -> tuple[Deal, Terms]:
    """One underlying's outperformance of another."""
    if len(pool) == 1:
        return vanilla(pool)
    deal = Deal(rng.sample(pool, 2), [3, 6, 9, 12])
    long, short = deal.rebased(100)
    return deal, deal.terms("european", "call", rng.choice([0, 0, 2.5, 5])) | {"weights": [long, -short]}


def rainbow(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal(sorted(rng.sample(pool, rng.randint(2, 3))), [6, 12, 18, 24])
    kinds = [("worst_of", "put", strike) for strike in (65, 70, 80, 100)]
    kinds += [("worst_of", "call", 100), ("best_of", "call", 110), ("best_of", "put", 100)]
    return deal, deal.terms(*rng.choice(kinds)) | {"weights": deal.rebased(100)}


def barrier(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [2, 3, 6, 9, 12])
    kinds = [("put", "down_in", 0.78), ("put", "down_in", 0.85), ("put", "down_out", 0.75)]
    kinds += [("call", "up_out", 1.3), ("call", "down_out", 0.88), ("call", "up_in", 1.15)]
    option, kind, level = rng.choice(kinds)
    return deal, deal.terms("barrier", option, rounded(deal.prices[0])) | {
        "start": deal.date,
        "observations": rng.choice(["daily", "weekly", "weekly", "monthly"]),
        "barrier": rounded(deal.prices[0] * rng.gauss(level, 0.02)),
        "barrier_type": kind,
    }


def average(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [1, 2, 3, 6, 9, 12])
    terms = deal.option("geometric_asian" if rng.random() < 0.12 else "asian", spread=0.05)
    terms |= {"start": deal.date, "observations": rng.choice(["daily", "weekly", "monthly", "monthly"])}
    variant = rng.random()
    if variant < 0.1:
        terms["strike"] = "floating"
    elif variant < 0.3:
        # Only the last month is averaged, which for most is still to come.
        terms |= {"start": deal.expiry - datetime.timedelta(days=28), "observations": "daily"}
    elif variant < 0.4:
        terms["observations"] = open_days(deal.names, deal.date, deal.expiry)[-5:]
        del terms["start"]
    elif variant < 0.45:
        terms["observations"] = "continuous"
    return deal, terms


def lookback(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [3, 6, 9, 12])
    terms = deal.option("lookback", spread=0.03) | {"start": deal.date, "include_start": "true"}
    terms["observations"] = rng.choice(["weekly", "monthly", "quarterly"])
    return deal, terms | ({"strike": "floating"} if rng.random() < 0.5 else {})


def note(pool: list[str]) -> tuple[Deal, Terms]:
    """Observed each quarter, and settled a week later. Some on foreign shares are sold in dollars."""
    deal = Deal(sorted(rng.sample(pool, rng.choice([1, 2, 3, 3]))), [12, 18, 24, 36])
    terms = {"product": "autocallable", "start": deal.date, "expiry": deal.expiry, "payment_lag": 5}
    # The first quarter is the odd one, and is never a short one.
    days = open_days(deal.names, deal.date, deal.expiry)
    terms["observations"] = dates = days[:40:-63][::-1] or [deal.expiry]
    terms |= {"coupon": f"{rng.randint(12, 32) / 10}%", "barrier": rng.choice(["55%", "60%", "65%"])}
    steps = ["-", *(f"{max(100 - 2 * place, 80)}%" for place in range(len(dates) - 1))]
    terms |= rng.choice(
        [
            {"coupon_barrier": "70%", "coupon_memory": "true", "autocall_barrier": "100%"},
            {"coupon_barrier": "75%", "autocall_barrier": steps},
            {"coupon_barrier": "100%", "coupon_memory": "true", "autocall_barrier": "100%"},
            {"barrier_observations": "weekly"},
        ]
    )
    quanto = all("quanto" in MARKET["underlyings"][name] for name in deal.names) and rng.random() < 0.5
    return deal, terms | ({"currency": "USD"} if quanto else {})


def accumulator(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal([rng.choice(pool)], [3, 6, 9])
    terms = {"product": "accumulator", "start": deal.date, "expiry": deal.expiry, "observations": "weekly"}
    levels = {"strike": rounded(0.85 * deal.prices[0]), "barrier": rounded(1.15 * deal.prices[0])}
    return deal, terms | levels | {"gearing": 2}


def cliquet(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal(pool, [12, 24, 36])
    terms = {"product": "cliquet", "start": deal.date, "expiry": deal.expiry, "observations": "quarterly"}
    return deal, terms | {"local_floor": "-5%", "local_cap": "5%", "floor": 0}


def variance(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal(pool, [1, 2, 3])
    terms = {"product": "variance_swap", "start": deal.date, "expiry": deal.expiry, "observations": "daily"}
    strike = rng.randint(20, 24)
    return deal, terms | {"strike": f"{strike}%", "cap": f"{2.5 * strike}%"}


def touch(pool: list[str]) -> tuple[Deal, Terms]:
    deal = Deal(pool, [3, 6])
    terms = {"product": "touch", "start": deal.date, "expiry": deal.expiry, "observations": "weekly"}
    terms |= {"initial_fixing": "start", "barrier": ["80%", "120%"]}
    return deal, terms | {"barrier_type": rng.choice(["double_out", "double_in"])}


OPTIONS = (vanilla, digital, basket, pair, rainbow, barrier, average, lookback)
STRATEGIES = {f.__name__: f for f in (*OPTIONS, note, accumulator, cliquet, variance, touch)}
# What one unit stands for, of the notional, where that is not the underlying's price.
UNITS = {"digital": 10, "touch": 10, "autocallable": 1, "cliquet": 1, "variance_swap": 1}


def quantity(deal: Deal, terms: Terms) -> float:
    """A size of about a million dollars, sold a little more often than bought."""
    currency = None if "currency" in terms else MARKET["underlyings"][deal.names[0]].get("currency")
    notional = rng.lognormvariate(13.5, 1.1) / (MARKET["currencies"][currency]["fx"] if currency else 1.0)
    unit = UNITS.get(terms["product"], 100 if "weights" in terms else deal.prices[0])
    unit *= 50 if terms["product"] == "accumulator" else 1  # it buys every week
    return max(rounded(notional / unit, 2), 10) * (1 if rng.random() < 0.47 else -1)


def restyled(terms: Terms, number: int) -> Terms:
    """Listed options on US shares are American. A few other trades are Bermudan, or are always watched."""
    if terms["product"] == "european" and terms["book"] == "us-shares" and terms["strategy"] == "vanilla":
        return terms | {"product": "american"}
    if terms["strategy"] == "rainbow" and number % 25 == 0:
        sides = {"product": "bermudan", "payoff_on": terms["product"].removesuffix("_of")}
        return terms | sides | {"start": TODAY, "observations": "quarterly"}
    watched = terms["product"] == "barrier" and number % 8 == 0
    return terms | {"observations": "continuous"} if watched else terms


def trades() -> list[Terms]:
    rows = []
    for book, (count, models, mix) in BOOKS.items():
        for strategy in rng.choices(list(mix), list(mix.values()), k=count):
            deal, terms = STRATEGIES[strategy](MARKET["models"][rng.choice(models)]["underlyings"])
            strategy = "vanilla" if strategy == "pair" and len(deal.names) == 1 else strategy
            position = {"book": book, "strategy": strategy, "quantity": quantity(deal, terms)}
            rows.append((deal.date, position | {"underlyings": deal.names} | terms))
    rows.sort(key=lambda row: row[0])
    return [{"id": f"T{number:04}"} | restyled(row, number) for number, (_, row) in enumerate(rows, 1)]


def cell(value: Any) -> str:
    if isinstance(value, list):
        return "|".join(map(cell, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def write(name: str, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with (FOLDER / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])


if __name__ == "__main__":
    write("trades.csv", COLUMNS, ([trade.get(column, "") for column in COLUMNS] for trade in trades()))
    fixings = [(date, name, close) for name, closes in CLOSES.items() for date, close in closes.items()]
    write("fixings.csv", ["date", "underlying", "value"], sorted(fixings))
