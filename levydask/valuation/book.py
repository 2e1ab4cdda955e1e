"""A book: its positions, and the distinct cases that they need a price for."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from levydask.valuation.case import Case


@dataclass(frozen=True, slots=True)
class Position:
    """A row of the book. It has a case, or a fault, or neither if it has expired."""

    id: str
    book: str
    quantity: float  # NaN if it cannot be read
    product: str  # this and the next are as typed, or empty if the row is no trade
    underlyings: tuple[str, ...]
    extras: Mapping[str, str]  # the other columns of its row
    case: Case | None = None
    fault: str = ""
    currency: str = ""
    fx: float = np.nan
    model: str = ""
    note: str = ""  # of a likely slip in its terms, or a timestamp whose day is in doubt
    ended: Case | None = None  # of one that stopped, and has nothing left to pay


@dataclass(frozen=True)
class Book:
    date: datetime.date
    currency: str  # the reporting currency, or empty
    positions: list[Position]
    cases: list[Case]  # each once, however many trades share it
