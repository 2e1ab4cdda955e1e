"""The market as a price sees it: spots, curves and a model, for one underlying and for a contract's own."""

import datetime
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from levydask.errors import TradeError
from levydask.market.calendars import Trading
from levydask.market.curve import Activity, Curve
from levydask.market.dates import DAYS_IN_YEAR
from levydask.market.timestamps import Doubt
from levydask.models.law import AffineLaw, Law
from levydask.models.parameters import Model, affine_law_of, law_of
from levydask.numerics.arrays import Floats

CashDividends = tuple[tuple[float, float], ...]  # each ex-date to come, in days, with its amount


class Quanto(NamedTuple):
    """How an underlying is paid in another currency."""

    rate: Curve  # this and the next are that currency's
    fx: float
    fx_covariance: float  # the exchange rate's volatility, times its correlation with the underlying


class Foreign(NamedTuple):
    """The same, seen from the currency of payment."""

    currency: str  # this and the next are the underlying's
    rate: Curve
    fx_covariance: float


@dataclass(frozen=True)
class Asset:
    """An underlying that can be priced, with its curves built."""

    name: str
    spot: float
    dividend: Curve
    calendar: str | None
    currency: str
    rate: Curve
    fx: float
    model_name: str
    model: Model
    activity: Activity
    doubts: tuple[Doubt, ...] = ()  # about the market date, and the points of its curves
    holidays: frozenset[datetime.date] = frozenset()  # that the market adds
    cash_dividends: CashDividends = ()
    quantos: Mapping[str, Quanto | str] = field(default_factory=dict)  # by currency; or why there is none

    @property
    def trading(self) -> Trading:
        return Trading(self.calendar, self.holidays)

    def paid_in(self, currency: str) -> Quanto:
        """Its own, if that is empty. Raises TradeError."""
        if currency in ("", self.currency):
            return Quanto(self.rate, self.fx, 0.0)
        missing = (
            f"paid in {currency} it is a quanto, since {self.name} is in "
            f"{self.currency or 'another currency'}; in the market, give {self.name} a "
            f"quanto = {{ {currency} = {{ fx_vol = ..., correlation = ... }} }}, with the volatility of "
            f"the {currency} price of one {self.currency or 'unit'} and its correlation with {self.name}"
        )
        if isinstance(quanto := self.quantos.get(currency, missing), str):
            raise TradeError(quanto)
        return quanto


@dataclass(frozen=True, eq=False)
class MarketSlice:
    """The market of some underlyings of one model, for payment in one currency. Contracts share it."""

    model: Model  # of these underlyings alone, in order
    spots: tuple[float, ...]
    dividends: tuple[Curve, ...]
    rate: Curve
    activity: Activity
    # For each underlying; or empty, if none has any.
    cash_dividends: tuple[CashDividends, ...] = ()
    foreign: tuple[Foreign | None, ...] = ()

    @classmethod
    def of(cls, assets: Sequence[Asset], currency: str = "", like: "MarketSlice | None" = None) -> Self:
        """`currency` is that of a quanto. It takes the model and the law of `like`. Raises TradeError."""
        model = like.model if like else _marginal(assets[0].model, [asset.name for asset in assets])
        spots, dividends = tuple(a.spot for a in assets), tuple(a.dividend for a in assets)
        cash, rate = tuple(a.cash_dividends for a in assets), assets[0].paid_in(currency).rate
        foreign = tuple(
            None if a.currency == currency else Foreign(a.currency, a.rate, a.paid_in(currency).fx_covariance)
            for a in assets[: len(assets) * bool(currency)]
        )
        market = cls(model, spots, dividends, rate, assets[0].activity, cash * any(cash), foreign)
        for asset, escrow in zip(assets, market.escrows(np.zeros(1))[0] if any(cash) else (), strict=False):
            if not escrow < asset.spot:
                raise TradeError(
                    f"the cash dividends of {asset.name} are worth {escrow:.6g} today, "
                    f"which leaves nothing of its spot, {asset.spot:g}"
                )
        if like:
            vars(market)["law"] = like.law
        return market

    def moved(self, spots: tuple[float, ...], rate: Curve, foreign: tuple[Foreign | None, ...] = ()) -> Self:
        """It keeps the same law, which tells the kernel that the two share their paths."""
        market = replace(self, spots=spots, rate=rate, foreign=foreign or self.foreign)
        vars(market)["law"] = self.law
        return market

    @cached_property
    def law(self) -> Law:
        return law_of(self.model, self.model.underlyings)

    def marginals(self) -> list[AffineLaw]:
        return [affine_law_of(self.model, name) for name in self.model.underlyings]

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(repr((self.spots, self._terms)).encode()).digest()

    def same_as(self, other: "MarketSlice") -> bool:
        return self.spots == other.spots and self.same_but_spots(other)

    def same_but_spots(self, other: "MarketSlice") -> bool:
        return self._terms == other._terms

    def rescales(self, other: "MarketSlice") -> bool:
        """Whether each price to come is the other's, times the ratio of their spots."""
        return not self.cash_dividends and self.same_but_spots(other)

    @property
    def _terms(self) -> tuple[object, ...]:
        return self.model, self.dividends, self.rate, self.activity, self.cash_dividends, self.foreign

    @property
    def pillars(self) -> Floats:
        """The times at which a forward rate or the speed of the model's time may step."""
        curves = [curve.times for curve in (self.rate, *self._rates, *self.dividends) if len(curve.times) > 1]
        return np.unique(np.concatenate([self.activity.times[:-1], *curves]))

    @property
    def ex_days(self) -> Floats:
        return np.array([day for each in self.cash_dividends for day, _ in each])

    def at(self, years: float) -> tuple[float, float]:
        """The model's time and the first forward, with no arrays, which would cost more than a vanilla."""
        time = years if self.activity.speeds == (1.0,) else float(self.activity.model_time(np.array(years)))
        return time, self.spots[0] * math.exp(
            self.rate.accrued_at(years) - self.dividends[0].accrued_at(years)
        )

    def forwards(self, times: Floats, elapsed: float = 0.0) -> Floats:
        """As (time, asset), without the escrows: a price is forward × exp(X) + escrow (Buehler, 2010).

        `elapsed` is the days that pass for theta.
        """
        if not self.cash_dividends:
            return np.asarray(self.spots * self.growth(times))
        if not np.all((risky := self.spots - self.escrows(np.zeros(1), elapsed)) > 0):
            raise ArithmeticError("cash dividends leave nothing of a spot")
        return np.asarray(risky * self.growth(times))

    def growth(self, times: Floats) -> Floats:
        carry = self._carry(times)
        if self.foreign:
            variances = self.law.variances_by(self.activity.model_time(times))
            covariances = [each.fx_covariance if each else 0.0 for each in self.foreign]
            carry = carry - covariances * np.sqrt(times[:, None] * variances)
        return np.asarray(np.exp(carry))

    def escrows(self, times: Floats, elapsed: float = 0.0) -> Floats:
        """What the cash dividends after each time are worth then."""
        escrows = np.zeros((len(times), len(self.spots)))
        for asset, listed in enumerate(self.cash_dividends):
            days, amounts = np.reshape(listed, (-1, 2)).T
            ex_times = (days - elapsed) / DAYS_IN_YEAR
            today = np.append(amounts * np.exp(-self._carry(ex_times)[:, asset]), 0.0)[::-1].cumsum()[::-1]
            escrows[:, asset] = today[ex_times.searchsorted(times, "right")]
        return np.asarray(escrows * np.exp(self._carry(times))) if self.cash_dividends else escrows

    @property
    def _rates(self) -> list[Curve]:
        """Of each underlying's own currency."""
        return [each.rate if each else self.rate for each in self.foreign]

    def _carry(self, times: Floats) -> Floats:
        return _carry(tuple(self._rates) or (self.rate,), self.dividends, np.asarray(times, float).tobytes())


@lru_cache(maxsize=4)
def _carry(rates: tuple[Curve, ...], dividends: tuple[Curve, ...], times: bytes) -> Floats:
    """A contract's bumped and shocked spots all ask for the same."""
    accrued = (
        np.column_stack([c.accrued(np.frombuffer(times)) for c in each]) for each in (rates, dividends)
    )
    carry: Floats = np.subtract(*accrued)
    carry.flags.writeable = False
    return carry


def _marginal(model: Model, names: Sequence[str]) -> Model:
    """The model of some underlyings: every list and matrix keeps only their entries."""
    kept = [model.underlyings.index(name) for name in names]
    by_asset = {k: v for k, v in model if isinstance(v, tuple) and len(v) == len(model.underlyings)}
    return model.model_copy(
        update={
            key: tuple(tuple(v[i][j] for j in kept) if isinstance(v[i], tuple) else v[i] for i in kept)
            for key, v in by_asset.items()
        }
    )
