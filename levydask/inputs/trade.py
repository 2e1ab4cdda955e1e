"""A trade and a fixing as typed objects. Whether a trade's terms suit its product is judged later."""

import contextlib
import datetime
import functools
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, create_model, model_validator

from levydask.inputs import meanings
from levydask.inputs.formats.frames import is_blank
from levydask.inputs.limits import LONGEST_LAG, MOST_ASSETS
from levydask.inputs.meanings import Readers, fixing_readers
from levydask.inputs.spelling.dates import DateStyle
from levydask.inputs.spelling.numbers import NumberStyle
from levydask.inputs.spelling.times import Date, Observations, Time, as_observations
from levydask.inputs.spelling.words import keyword
from levydask.inputs.term_columns import Numeric, as_numbers, level_columns, reader, term_types
from levydask.inputs.typed_row import TypedRow, field_of
from levydask.products import PRODUCTS
from levydask.products.knocks import BarrierType
from levydask.schema import AS_IS, Number, Positive, Several, Whole


def _strike(value: Any) -> Any:
    try:
        return "floating" if isinstance(value, str) and value == "floating" else as_numbers(value)
    except ValueError:
        raise ValueError("expected a number, or floating") from None


def _initial_fixing(value: Any) -> Any:
    with contextlib.suppress(ValueError):
        prices = as_numbers(value)
        prices = prices if isinstance(prices, tuple) else (prices,)
        if all(isinstance(price, float) and price > 0 for price in prices):
            return prices
    if not isinstance(value, str) or value != "start":
        raise ValueError("expected a positive price for each underlying, or start")
    return value


class _Released(TypedRow):
    """The columns of the first release."""

    id: str = ""  # which only `levydask.price` can do without
    book: str = ""
    quantity: Annotated[Number, Field(ge=-1e18, le=1e18)] = 1.0
    product: str
    option: Literal["call", "put"] | None = None
    underlyings: Annotated[Several[str], Field(max_length=MOST_ASSETS)]
    weights: Several[Number] | None = None
    strike: Annotated[float | str | tuple[float | str, ...], PlainValidator(_strike), AS_IS] | None = None
    expiry: Time | None = None
    start: Time | None = None
    observations: Annotated[Observations, PlainValidator(as_observations), AS_IS] | None = None
    include_start: bool = False
    barrier: Numeric | None = None
    barrier_type: BarrierType | None = None


class _Common(_Released):
    """Later columns that belong to the contract. The rest come from the products' fields."""

    payoff_on: Literal["sum", "worst", "best"] | None = None
    initial_fixing: Annotated[str | tuple[float, ...], PlainValidator(_initial_fixing), AS_IS] | None = None
    currency: str | None = None
    payment_lag: Annotated[Whole, Field(ge=0, le=LONGEST_LAG)] | None = None
    barrier_observations: Annotated[Observations, PlainValidator(as_observations), AS_IS] | None = None


ALIASED_PRODUCTS = {"basket": "european", "spread": "european"}
PRODUCT_NAMES = (*PRODUCTS, *ALIASED_PRODUCTS)
LATER_TERMS = {name: kind for name, kind in term_types().items() if name not in _Common.model_fields}
COLUMNS = (*_Common.model_fields, *LATER_TERMS)
LATER_COLUMNS = tuple(name for name in COLUMNS if name not in _Released.model_fields)
NUMERIC_COLUMNS = tuple(name for name, kind in term_types().items() if kind is Numeric)
# Every product may fill these.
COMMON_COLUMNS = (
    "id",
    "book",
    "quantity",
    "product",
    "underlyings",
    "weights",
    "payoff_on",
    "initial_fixing",
    "currency",
)
if TYPE_CHECKING:
    _Columns = _Common
else:
    _fields = {name: (kind | None, None) for name, kind in LATER_TERMS.items()}
    _Columns = create_model("_Columns", __base__=_Common, **_fields)


def unaliased(product: str) -> str:
    return ALIASED_PRODUCTS.get(product, product)


@functools.lru_cache(maxsize=256)
def essential_columns(product: str) -> tuple[str, ...]:
    """Those without which a row is no trade at all. An unknown product may be one of the job's own."""
    terms = PRODUCTS[unaliased(product)].columns() if product in PRODUCT_NAMES else {"expiry": True}
    used = terms | {"product": True, "underlyings": True}
    return tuple(name for name in ("product", "option", "underlyings", "strike", "expiry") if used.get(name))


def as_percentage(name: str, value: Any) -> str:
    """The refusal, if a term that must be a price was written with %."""
    items = [
        x for x in (value if isinstance(value, tuple) else [value]) if isinstance(x, meanings.Percentage)
    ]
    advice = (
        "expected the number itself, not a percentage; for a trade on performances, give an initial_fixing"
    )
    return f"{name} = '{100 * items[0]:g}%': {advice}" if items else ""


def trade_readers(numbers: NumberStyle, dates: DateStyle, names: Collection[str] = ()) -> Readers:
    later = {name: reader(kind, numbers) for name, kind in LATER_TERMS.items()}
    return meanings.trade_readers(numbers, dates, names) | later | {"": reader(Numeric, numbers)}


class Trade(_Columns):
    """One row of a trades file. A product of the job's own takes its script's terms as keywords too."""

    script_terms: dict[str, Numeric] | None = None

    _readers = staticmethod(trade_readers)

    @classmethod
    def _with_others(cls, fields: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
        # A table that has scripts among its rows has their terms as columns.
        others = {key: value for key, value in others.items() if not is_blank(value)}
        if not others or fields.get("product", "stock") in PRODUCT_NAMES:
            return fields | others
        terms = {keyword(str(key)): field_of(cls, "", v) for key, v in others.items()}
        return fields | {"script_terms": terms}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if missing := [name for name in essential_columns(self.product) if getattr(self, name) is None]:
            raise ValueError("; ".join(f"{name} is missing" for name in missing))
        product = PRODUCTS.get(unaliased(self.product))
        if self.initial_fixing or product is None or "initial_fixing" in product.defaults:
            return self
        for name in (*level_columns(unaliased(self.product)), "rebate"):
            if refusal := as_percentage(name, getattr(self, name)):
                raise ValueError(refusal)
        return self


class Fixing(TypedRow):
    """An underlying's observed price on a date."""

    date: Date
    underlying: str
    value: Positive

    _readers = staticmethod(fixing_readers)


@dataclass(frozen=True, slots=True)
class Row:
    """A line of the book. One that is not a valid trade keeps its place in the results, with the reason."""

    id: str
    book: str
    quantity: float  # NaN if it cannot be read
    origin: str  # such as "trades.csv row 12"; it starts each message about the trade
    trade: Trade | str  # or why there is none, without the origin
    extras: dict[str, str] = field(default_factory=dict)  # other columns, as typed
    note: str = ""  # of a cell whose reading is a guess


@dataclass(frozen=True)
class Fixings:
    """Past prices by underlying and date. A bad one is its reason, and fails only the trades that need it."""

    source: str  # such as "fixings.csv", or empty if the job has none
    values: dict[str, dict[datetime.date, float | str]]  # as written, so a date may be a Timestamp
