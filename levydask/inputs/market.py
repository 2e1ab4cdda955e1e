"""The market as typed objects, and as a file in which a bad entry fails only the trades that use it."""

import contextlib
import datetime
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationError

from levydask.errors import InputError
from levydask.inputs.formats.frames import is_blank, is_frame
from levydask.inputs.spelling.names import folded, undotted
from levydask.inputs.spelling.times import Date, as_when, is_real
from levydask.market.calendars import known_calendar
from levydask.market.curve import Activity, Curve
from levydask.market.dates import When, days_from
from levydask.market.timestamps import Doubt, Timestamp, day_at, warnings_of
from levydask.models import FAMILIES
from levydask.models.parameters import Model, Volatility
from levydask.schema import Number, Positive, Schema, explain, unknown_name, validated
from levydask.valuation.market import Asset, CashDividends, Quanto

_MOST_HINTS = 10


def _yield(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError('expected a yield such as 0.035, or a curve such as { "3M" = 0.04, "2Y" = 0.035 }')
    rate = float(value)
    if not abs(rate) < 1:
        factor = ", and for a discount factor give its zero rate" * (1 <= rate < 1.1)
        raise ValueError(f"that is {rate:.0%} a year; for {rate:g}% write {rate / 100:g}{factor}")
    return rate


def _point(key: Any) -> When:
    try:
        return as_when(float(key))
    except (TypeError, ValueError):
        return as_when(key)


def _points(quotes: Mapping[Any, Any], read: Callable[[Any], float]) -> dict[When, float]:
    points: dict[When, float] = {}
    for key, quote in quotes.items():
        # TOML reads a bare 0.5 as the key 5 inside the table 0.
        if isinstance(quote, Mapping) and quote and str(key).isdigit():
            raise ValueError(f'a point in years needs quotes, as in "{key}.{next(iter(quote))}"')
        try:
            if points.setdefault(_point(key), read(quote)) != quote:
                raise ValueError("the point is given twice, with different values")
        except ValueError as error:
            raise ValueError(f"{key} = {quote}: {error}") from None
    return points


def _yields(value: Any) -> float | dict[When, float]:
    return _points(value, _yield) if isinstance(value, Mapping) and value else _yield(value)


def _dividends(value: Any) -> float | dict[When, float]:
    try:
        return _yields(value)
    except ValueError as error:
        raise ValueError(f"{error}. A dividend is a yield: list payments under cash_dividends") from None


def _amount(value: Any) -> float:
    if not is_real(value) or value < 0:
        raise ValueError("expected an amount of 0 or more")
    return float(value)


def _cash(value: Any) -> dict[When, float]:
    if not isinstance(value, Mapping):
        raise ValueError("expected amounts by ex-date, such as { 2027-05-12 = 3.2, 2028-05-10 = 3.4 }")
    return _points(value, _amount)


def _family(value: Any) -> Model:
    if isinstance(value, Model):
        return value
    if not isinstance(value, Mapping) or "type" not in value:
        raise ValueError(f"type is missing (accepted: {', '.join(FAMILIES)})")
    name = "_".join(str(value["type"]).lower().replace("-", " ").split())
    if name not in FAMILIES:
        raise ValueError(unknown_name("type", value["type"], FAMILIES))
    return FAMILIES[name].model_validate({**value, "type": name})


_WITH_TEXT_KEYS = PlainSerializer(
    lambda value: {str(key): rate for key, rate in value.items()} if isinstance(value, dict) else value
)
_Rates = Annotated[float | dict[When, float], PlainValidator(_yields), _WITH_TEXT_KEYS]
_CurrencyCode = Annotated[str, AfterValidator(lambda code: code.strip().upper())]
_AnyModel = Annotated[Model, PlainValidator(_family), PlainSerializer(lambda model: model.model_dump())]


class _ExchangeRate(Schema):
    """The price of an underlying's currency in another. Only a quanto needs these keys."""

    fx_vol: Volatility | None = None
    correlation: Annotated[Number, Field(ge=-1, le=1)] | None = None


class Underlying(Schema):
    """An asset's spot price, dividends, currency and exchange calendar, and how it is paid in others."""

    spot: Positive
    dividend: Annotated[float | dict[When, float], PlainValidator(_dividends), _WITH_TEXT_KEYS] = 0.0
    currency: _CurrencyCode | None = None
    calendar: Annotated[str, AfterValidator(known_calendar)] | None = None

    cash_dividends: Annotated[dict[When, float], PlainValidator(_cash), _WITH_TEXT_KEYS] | None = None
    quanto: dict[_CurrencyCode, _ExchangeRate] | None = None


class Currency(Schema):
    """A currency's zero rates, and `fx`: the reporting currency for one unit of it."""

    rate: _Rates
    fx: Positive


def _each_once(tables: Any) -> Any:
    """Codes that differ only in case would silently replace each other."""
    codes = [str(code).strip().upper() for code in tables] if isinstance(tables, Mapping) else []
    if len(set(codes)) < len(codes):
        raise ValueError(f"currency {max(codes, key=codes.count)} has two tables; keep one")
    return tables


def _by_whole_name(underlyings: Any) -> Any:
    return undotted(underlyings, Underlying.model_fields)


def _without_blanks(underlyings: Any) -> Any:
    """A DataFrame has a row for each underlying, and NaN where one has no dividend or calendar."""
    if is_frame(underlyings):
        underlyings = {str(name): row for name, row in underlyings.to_dict("index").items()}
    if not isinstance(underlyings, Mapping):
        return underlyings
    return {
        name: {k: v for k, v in row.items() if not is_blank(v)} if isinstance(row, Mapping) else row
        for name, row in _by_whole_name(underlyings).items()
    }


class Market(Schema):
    """Everything that prices depend on, on one date."""

    date: Date
    currency: _CurrencyCode | None = None
    rate: _Rates
    # Pydantic copies defaults.
    currencies: Annotated[dict[_CurrencyCode, Currency], BeforeValidator(_each_once)] = {}  # noqa: RUF012
    underlyings: Annotated[dict[str, Underlying], BeforeValidator(_without_blanks)]
    models: dict[str, _AnyModel]
    # Closures to add, by calendar or by underlying.
    holidays: Annotated[dict[str, tuple[Date, ...]], BeforeValidator(undotted)] | None = None


@dataclass(frozen=True)
class MarketData:
    date: datetime.date
    currency: str  # the reporting currency, or empty
    assets: dict[str, Asset | str]  # or why the underlying cannot be priced
    faults: list[str]  # every bad entry, whether or not a trade uses it
    source: dict[str, Any]  # the keys and values that this was built from
    warnings: list[str]  # of timestamps whose day is in doubt
    currencies: tuple[str, ...] = ()  # all that it names

    def names_like(self, typed: str) -> list[str]:
        """The underlyings that a typed name may mean."""
        return [typed] if typed in self.assets else self.spellings.get(folded(typed), [])

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """The underlyings, by folded name."""
        found: dict[str, list[str]] = {}
        for name in self.assets:
            found.setdefault(folded(name), []).append(name)
        return found


def market_data(source: dict[str, Any], where: str) -> MarketData:
    """Validate the tables of a market one by one. A fault in its top-level keys is an InputError."""
    tables = ("currencies", "underlyings", "models")
    top = validated(Market, source | {t: {} for t in tables if isinstance(source.get(t), dict)}, where)
    builder = _Builder(top, source | {"underlyings": _by_whole_name(source["underlyings"])}, where)
    assets = {name: builder.asset(name) for name in builder.source["underlyings"]}
    warnings = warnings_of((where, doubt) for doubt, _ in builder.doubts)
    codes = tuple(filter(None, builder.currencies))
    return MarketData(builder.date, top.currency or "", assets, builder.faults, source, warnings, codes)


class _Builder:
    def __init__(self, top: Market, source: dict[str, Any], where: str) -> None:
        self.top, self.source, self.where = top, source, where
        self.faults: list[str] = []
        self.doubts: list[tuple[Doubt, set[str]]] = []  # each with the underlyings that it concerns
        self.date, self.holidays = top.date, self._holidays()
        if isinstance(top.date, Timestamp):
            self.date = self._day(top.date, source["underlyings"], "the market date")
        self.currencies: dict[str | None, tuple[Curve, float] | str] = {}
        for code, table in source.get("currencies", {}).items():
            name, currency = code.strip().upper(), self._currency(code, table)
            if self.currencies.setdefault(name, currency) != currency:
                self.currencies[name] = self._fault(f"{where}: currency {name} has two tables; keep one")
        home = self._curve(top.rate, where, "rate", self._quoted_in(top.currency)), 1.0
        if self.currencies.setdefault(top.currency, home) != home:
            raise InputError(
                f"{where}: {top.currency} is the reporting currency, whose rate is the top-level one and "
                f"whose fx is 1; remove [currencies.{top.currency}]"
            )
        self.owners: dict[str, list[tuple[str, tuple[Model, Activity] | str]]] = {}
        for name, table in source["models"].items():
            model = self._model(name, table)
            listed = listed_underlyings(table)
            for underlying in listed:
                self.owners.setdefault(underlying, []).append((name, model))
            strangers = [underlying for underlying in listed if underlying not in source["underlyings"]]
            # Each hint searches every name.
            for underlying in strangers[:_MOST_HINTS]:
                unknown = unknown_name("underlying", underlying, source["underlyings"])
                self._fault(f"{where} [models.{name}]: {unknown}")
            if len(strangers) > _MOST_HINTS:
                self._fault(f"{where} [models.{name}]: and {len(strangers) - _MOST_HINTS:,} more are unknown")

    def asset(self, name: str) -> Asset | str:
        where = f"{self.where} [underlyings.{name}]"
        try:
            underlying = validated(Underlying, self.source["underlyings"][name], where)
            dividend = self._curve(underlying.dividend, where, "dividend", [name])
            cash = self._cash(underlying.cash_dividends or {}, where, name)
        except InputError as error:
            return self._fault(str(error))
        code = underlying.currency or self.top.currency
        if code not in self.currencies:
            return self._fault(f"{where}: currency {code} needs a table [currencies.{code}] with rate and fx")
        owners = self.owners.get(name, [])
        if len(owners) != 1:
            found = " and ".join(owner for owner, _ in owners) or "none"
            return self._fault(f"{where}: it must be among the underlyings of one model, but is in {found}")
        currency, (model_name, model) = self.currencies[code], owners[0]
        if isinstance(model, str):
            return model
        if isinstance(currency, str):
            return currency
        doubts = tuple(doubt for doubt, names in self.doubts if name in names)
        return Asset(
            name,
            underlying.spot,
            dividend,
            underlying.calendar,
            code or "",
            *currency,
            model_name,
            *model,
            doubts,
            frozenset([*self.holidays.get(name, ()), *self.holidays.get(underlying.calendar or "", ())]),
            cash,
            {code: self._quanto(where, code, terms) for code, terms in (underlying.quanto or {}).items()},
        )

    def _cash(self, amounts: dict[When, float], where: str, name: str) -> CashDividends:
        """On an ex-date the price is already without that dividend."""
        try:
            local = self._local(amounts, [name], "cash_dividends")
        except ValueError as error:
            raise InputError(f"{where}: cash_dividends: {error}") from None
        days = [(days_from(self.date, when), amount) for when, amount in local.items()]
        return tuple(sorted((day, amount) for day, amount in days if day > 0 and amount))

    def _quanto(self, where: str, code: str, terms: _ExchangeRate) -> Quanto | str:
        if terms.fx_vol is None or terms.correlation is None:
            return self._fault(
                f"{where}: quanto.{code}.{'fx_vol' if terms.fx_vol is None else 'correlation'} is missing"
            )
        currency = self.currencies.get(code, f"{where}: quanto.{code} needs a table [currencies.{code}]")
        return currency if isinstance(currency, str) else Quanto(*currency, terms.fx_vol * terms.correlation)

    def _holidays(self) -> dict[str, list[datetime.date]]:
        """By underlying, or by the calendar's own name."""
        found: dict[str, list[datetime.date]] = {}
        for key, days in (self.top.holidays or {}).items():
            try:
                name = key if key in self.source["underlyings"] else known_calendar(key)
            except ValueError:
                raise InputError(
                    f"{self.where} [holidays]: {key!r} is no underlying and no calendar"
                ) from None
            found.setdefault(name, []).extend(datetime.date(d.year, d.month, d.day) for d in days)
        return found

    def _currency(self, code: str, table: Any) -> tuple[Curve, float] | str:
        where = f"{self.where} [currencies.{code}]"
        try:
            currency = validated(Currency, table, where)
            names = self._quoted_in(code.strip().upper())
            return self._curve(currency.rate, where, "rate", names), currency.fx
        except InputError as error:
            return self._fault(str(error))

    def _model(self, name: str, table: Any) -> tuple[Model, Activity] | str:
        where = f"{self.where} [models.{name}]"
        try:
            model = _validated_model(table, where)
        except InputError as error:
            return self._fault(str(error))
        try:
            speeds = self._local(_points(model.activity or {1.0: 1.0}, float), model.underlyings, "activity")
            return model.model_copy(update={"activity": None}), Activity.from_quotes(speeds, self.date)
        except ValueError as error:
            return self._fault(f"{where}: activity = {model.activity}: {error}")

    def _curve(self, quotes: float | dict[When, float], where: str, key: str, names: Iterable[str]) -> Curve:
        try:
            points = self._local(quotes, names, key) if isinstance(quotes, dict) else quotes
            return Curve.from_quotes(points, self.date)
        except ValueError as error:
            raise InputError(f"{where}: {key}: {error}") from None

    def _local(self, points: dict[When, float], names: Iterable[str], key: str) -> dict[When, float]:
        """A curve with each timestamp replaced by its day at the exchanges of these underlyings."""
        local: dict[When, float] = {}
        for when, value in points.items():
            day = self._day(when, names, f"the {key} point") if isinstance(when, Timestamp) else when
            if local.setdefault(day, value) != value:
                raise ValueError(f"the point {when} falls on the same day as another, with another value")
        return local

    def _day(self, stamp: Timestamp, names: Iterable[str], subject: str) -> datetime.date:
        exchanges = {name: self._valid[name].calendar for name in names if name in self._valid}
        day, doubt = day_at(stamp, exchanges, subject)
        self.doubts += [(doubt, set(exchanges))] if doubt else []
        return day

    def _quoted_in(self, code: str | None) -> list[str]:
        return [name for name, each in self._valid.items() if (each.currency or self.top.currency) == code]

    @cached_property
    def _valid(self) -> dict[str, Underlying]:
        """`asset` reports the faults of the others."""
        found = {}
        for name, table in self.source["underlyings"].items():
            with contextlib.suppress(ValidationError):
                found[name] = Underlying.model_validate(table)
        return found

    def _fault(self, message: str) -> str:
        self.faults.append(message)
        return message


def _validated_model(table: Any, where: str) -> Model:
    try:
        return _family(table)
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def listed_underlyings(table: Any) -> list[str]:
    """The underlyings of a model that may itself be invalid."""
    names = table.get("underlyings", []) if isinstance(table, Mapping) else []
    return list(dict.fromkeys(map(str, names if isinstance(names, list | tuple) else [names])))
