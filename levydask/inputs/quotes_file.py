"""Option quotes, as typed objects and from a file."""

import functools
import logging
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from levydask.errors import InputError
from levydask.inputs.chains import STAND_INS, SYMBOL_COLUMNS, Chain, is_chain, unfolded
from levydask.inputs.formats.table import Conventions, Layout, Source, Table, read_table
from levydask.inputs.limits import MOST_QUOTES
from levydask.inputs.meanings import ALIASES, Readers, quote_readers
from levydask.inputs.quote_columns import by_content, by_heading
from levydask.inputs.spelling.cells import cell_fault
from levydask.inputs.spelling.times import Time
from levydask.inputs.typed_row import TypedRow
from levydask.models.parameters import Volatility
from levydask.schema import Number, Positive, explain

log = logging.getLogger("levydask")

_REQUIRED = ("underlying", "expiry", "strike")
_VALUES = ("price", "implied_vol", "bid", "ask")
_FORMS = (["price"], ["implied_vol"], ["bid", "ask"])
_VOLATILITY = ("iv", "ivol", "impliedvolatility")
_ONE_FORM = "one of price, implied_vol, or bid and ask"


class Quote(TypedRow):
    """An option's `price`, or its `implied_vol`, or its `bid` and `ask`. `exercise` may be "american"."""

    underlying: str
    expiry: Time
    strike: Positive
    option: Literal["call", "put"] | None = None
    price: Number | None = None
    implied_vol: Annotated[Volatility, Field(gt=0)] | None = None
    bid: Number | None = None
    ask: Number | None = None
    exercise: Literal["european", "american"] | None = None

    _readers = staticmethod(quote_readers)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key for key in _VALUES if getattr(self, key) is not None]
        if given not in _FORMS:
            advice = ", so rename the columns to ignore" * (len(given) > 1)
            raise ValueError(f"it gives {', '.join(given) or 'no value'}; expected {_ONE_FORM}{advice}")
        if self.option is None and self.implied_vol is None:
            raise ValueError("option is missing: a price needs call or put")
        return self


class QuoteRow(NamedTuple):
    origin: str  # such as "quotes.csv row 12"
    underlying: str  # empty if it cannot be read
    quote: Quote | str  # or why there is none, without the origin
    chain: Chain | None = None  # if it is from one; `underlying` may then be the root of a symbol


def read_quotes(
    source: Source, names: Collection[str] = (), only: str = "", label: str = ""
) -> list[QuoteRow]:
    """Every row, valid or not. `names` are the market's underlyings, as evidence of how the file is spelt.

    `only` is the underlying of a table that names none. `label` tells a frame from others.
    """
    columns, required = list(Quote.model_fields), _REQUIRED[bool(only) :]
    layout = Layout(
        "quotes", columns, required, MOST_QUOTES, ALIASES, stand_ins=STAND_INS, renamed=by_heading
    )
    table = read_table(source, layout, names)
    table = replace(table, source=label or table.source)
    table = by_content(table, [*columns, *SYMBOL_COLUMNS], names)
    table, chain = unfolded(table) if is_chain(table) else (table, None)
    # Beside prices, a vendor's own volatility is just another column.
    unpriced = "implied_vol" not in table.columns and not (_has_a_form(table) and table.distinct(*_VALUES))
    if unpriced and (named := [c for c in table.columns if c.replace("_", "") in _VOLATILITY]):
        table = replace(table, columns=["implied_vol" if c == named[0] else c for c in table.columns])
    _check_columns(table, only)
    readers, rows = _readers(table), []
    for record in table.records:
        terms: dict[str, Any] = {} if "underlying" in table.columns else {"underlying": only}
        faults = []
        for column, cell in zip(table.columns, record.cells, strict=True):
            try:
                if cell and column in readers:
                    terms[column] = readers[column](cell)
            except ValueError as error:
                # A fit has no job whose keys could settle a spelling.
                faults.append(cell_fault(column, cell, str(error).partition(", or give the job")[0]))
        if not faults and terms.keys() & _VALUES == {"ask"}:
            terms["bid"] = 0.0  # nobody bids
        underlying = "" if record.fault else terms.get("underlying", "")
        quote = record.fault or "; ".join(faults) or _quote(terms)
        rows.append(QuoteRow(table.origin(record), underlying, quote, chain))
    return rows


def _has_a_form(table: Table) -> bool:
    return any(set(form) <= set(table.columns) for form in _FORMS)


def _check_columns(table: Table, only: str) -> None:
    others = [column for column in table.columns if column and column not in Quote.model_fields]
    if not _has_a_form(table):
        unknown = f" (these columns are unknown: {', '.join(others)})" if others else ""
        raise InputError(f"{table.source}: the header needs {_ONE_FORM}{unknown}")
    if not table.records:
        raise InputError(f"{table.source} has a header but no quotes")
    if others:
        whose = "" if "underlying" in table.columns else f"; none names an underlying, so it is {only}"
        log.warning("%s: these columns are ignored: %s%s", table.source, ", ".join(others), whose)


def _readers(table: Table) -> Readers:
    numeric = table.distinct("expiry", "strike", *_VALUES)
    numbers, dates = table.styles(numeric, table.distinct("expiry"), Conventions())
    # Most cells repeat.
    return {column: functools.cache(read) for column, read in quote_readers(numbers, dates).items()}


def _quote(terms: dict[str, Any]) -> Quote | str:
    try:
        return Quote._of(terms)
    except ValidationError as error:
        return explain(error)
