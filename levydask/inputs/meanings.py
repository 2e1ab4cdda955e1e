"""What the cells of trades, quotes and fixings mean, column by column."""

import functools
import re
from collections.abc import Callable, Collection
from typing import Any

from levydask.inputs.limits import MOST_ASSETS, MOST_OBSERVATIONS
from levydask.inputs.not_priced import not_priced
from levydask.inputs.spelling.cells import Cell, Listed
from levydask.inputs.spelling.dates import DateStyle, is_date
from levydask.inputs.spelling.names import folded
from levydask.inputs.spelling.numbers import NumberStyle, is_number
from levydask.inputs.spelling.times import SCHEDULES
from levydask.inputs.spelling.when import when
from levydask.inputs.spelling.words import boolean, items, keyword, squeezed, text_of

Readers = dict[str, Callable[[Cell], Any]]

# Any table may name its column of underlyings either way.
ALIASES = {"underlying": "underlyings", "underlyings": "underlying"}

_SCHEDULES = {"eom": "month_end", "endofmonth": "month_end", "monthends": "month_end", "eoq": "quarter_end"}
_SCHEDULES |= {squeezed(name): name for name in SCHEDULES}
_PRODUCTS = {
    "american": "american",
    "bermudan": "bermudan",
    "bestof": "best_of",
    "worstof": "worst_of",
    "geometricasian": "geometric_asian",
    "vanilla": "european",
    "binary": "digital",
    "autocall": "autocallable",
    "varianceswap": "variance_swap",
    "varswap": "variance_swap",
}
_OPTIONS = {"call": "call", "put": "put", "c": "call", "p": "put"}
EXERCISES = {
    spelling: style
    for style in ("american", "european")
    for spelling in (f"{style}style", *(style[:length] for length in range(1, 9)))
}
_BARRIER_TYPES = {
    spelling: f"{side}_{effect}"
    for side in ("down", "up")
    for effect in ("out", "in")
    for spelling in (side + effect, f"{side}and{effect}", side[0] + effect[0])
} | {f"double{knock}{effect}": f"double_{effect}" for effect in ("out", "in") for knock in ("", "knock")}
_SIDES = {
    "sum": "sum",
    "basket": "sum",
    "worst": "worst",
    "worstof": "worst",
    "best": "best",
    "bestof": "best",
}
_DASHES = ("-", "\u2013", "\u2014", "\u2212")


class Percentage(float):
    """A number that was written with %. As a level, that suits only a trade on performances."""


def trade_readers(numbers: NumberStyle, dates: DateStyle, names: Collection[str] = ()) -> Readers:
    """For each column, a function from a filled cell to the trade's field. It may raise ValueError."""
    known = set(map(folded, names))
    return {
        "id": text_of,
        "book": text_of,
        "quantity": numbers.number,
        "product": product_of,
        "option": lambda cell: choice(cell, _OPTIONS),
        "underlyings": lambda cell: _underlyings(cell, known),
        "weights": lambda cell: listed(cell, numbers, MOST_ASSETS),
        "strike": lambda cell: _strike(cell, numbers),
        "expiry": lambda cell: when(cell, numbers, dates),
        "start": lambda cell: when(cell, numbers, dates),
        "observations": _Observations(numbers, dates),
        "include_start": boolean,
        "barrier": lambda cell: numbers_in(cell, numbers),
        "barrier_type": lambda cell: choice(cell, _BARRIER_TYPES),
        "payoff_on": lambda cell: choice(cell, _SIDES),
        "initial_fixing": lambda cell: _initial_fixing(cell, numbers),
        "currency": lambda cell: text_of(cell).strip().upper(),
        "payment_lag": numbers.number,
        "barrier_observations": _Observations(numbers, dates),
    }


def quote_readers(numbers: NumberStyle, dates: DateStyle) -> Readers:
    return {
        "underlying": text_of,
        "expiry": lambda cell: when(cell, numbers, dates),
        "option": lambda cell: choice(cell, _OPTIONS),
        "exercise": lambda cell: choice(cell, EXERCISES),
        "implied_vol": lambda cell: numbers.number(cell, percent=True),
        **dict.fromkeys(("strike", "price", "bid", "ask"), lambda cell: numbers.number(cell, money=True)),
    }


def fixing_readers(numbers: NumberStyle, dates: DateStyle) -> Readers:
    return {"date": dates.date, "underlying": text_of, "value": lambda cell: numbers.number(cell, money=True)}


def product_of(cell: Cell) -> str:
    text = text_of(cell)
    if squeezed(text) not in _PRODUCTS and (refusal := not_priced(text)):
        raise ValueError(refusal)
    if re.fullmatch("(call|put|bull|bear|calendar|vertical).*spread", squeezed(text)):
        raise ValueError("book each of its options as a trade; our spread is on a difference of prices")
    return _PRODUCTS.get(squeezed(text), keyword(text) or text)


def choice(cell: Cell, spellings: dict[str, str]) -> str:
    text = text_of(cell)
    if choice := spellings.get(squeezed(text)):
        return choice
    *others, last = dict.fromkeys(spellings.values())
    raise ValueError(not_priced(text) or f"expected {', '.join(others)} or {last}")


def listed(cell: Cell, numbers: NumberStyle, most: int = MOST_OBSERVATIONS) -> tuple[float, ...]:
    return _list(cell, most, lambda item: numbers.number(item, percent=True, listed=item != cell))


def numbers_in(cell: Cell, numbers: NumberStyle) -> float | tuple[float | str, ...]:
    """A term of a product: one number, or a list in which - stands for none."""

    def number(item: Cell) -> float | str:
        if item in _DASHES:
            return "-"
        value = numbers.number(item, percent=True, money=True, listed=item != cell)
        return Percentage(value) if "%" in folded(str(item)) else value

    values = _list(cell, MOST_OBSERVATIONS, number)
    return values[0] if len(values) == 1 and values[0] != "-" else values


def _list(cell: Cell, most: int, read: Callable[[Cell], Any]) -> tuple[Any, ...]:
    parts, values = items(cell), []
    if len(parts) > most:
        raise ValueError(f"the list has {len(parts):,} items, and the limit is {most:,}")
    if "" in parts:
        raise ValueError("the list has an empty item; put | only between items")
    for item in parts:
        try:
            values.append(read(item))
        except ValueError as error:
            raise ValueError(f"{str(item)!r}: {error}" if len(parts) > 1 else error) from None
    return tuple(values)


def _underlyings(cell: Cell, known: set[str]) -> tuple[str, ...]:
    name = folded(str(cell))
    if name not in known and all(part.strip() in known for part in re.split("[,;/+]", name)):
        raise ValueError("separate the names with |")
    return _list(cell, MOST_ASSETS, text_of)


def _has_numbers(cell: Cell) -> bool:
    return len(parts := items(cell)) > 1 or any(map(is_number, parts))


def _strike(cell: Cell, numbers: NumberStyle) -> float | str | tuple[float | str, ...]:
    if _has_numbers(cell):
        return numbers_in(cell, numbers)
    if keyword(text_of(cell)) != "floating":
        raise ValueError("expected a number, or floating")
    return "floating"


def _initial_fixing(cell: Cell, numbers: NumberStyle) -> str | tuple[float, ...]:
    if _has_numbers(cell):
        return _list(cell, MOST_ASSETS, lambda item: numbers.number(item, money=True, listed=item != cell))
    if keyword(text_of(cell)) != "start":
        raise ValueError("expected a price for each underlying, or start")
    return "start"


class _Observations:
    def __init__(self, numbers: NumberStyle, dates: DateStyle) -> None:
        self.numbers = numbers
        # Schedules share most of their dates.
        self.listed_time = functools.cache(lambda item: when(item, numbers, dates, listed=True))

    def __call__(self, cell: Cell) -> Any:
        text = text_of(cell)
        if "|" in text or isinstance(cell, Listed) or is_date(cell):
            return _list(cell, MOST_OBSERVATIONS, self.listed_time)
        if is_number(cell):
            value = self.numbers.number(cell)
            if "," in text and self.numbers.mark != "," and not value.is_integer():
                raise ValueError("ambiguous: write a list with |, or one time in years with a decimal point")
            return value
        if squeezed(text) not in _SCHEDULES:
            raise ValueError(
                f"expected a count, dates or years separated by |, or one of {', '.join(SCHEDULES)}"
            )
        return _SCHEDULES[squeezed(text)]
