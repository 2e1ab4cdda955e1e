"""One underlying's quotes as implied volatilities, on the forwards and discounting that pricing uses."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levydask.calibration.arbitrage import strays
from levydask.errors import InputError, TradeError
from levydask.fourier.black import black_prices, black_vegas, implied_volatilities
from levydask.fourier.surface import out_of_the_money_prices
from levydask.inputs.quotes_file import Quote
from levydask.market.dates import DAYS_IN_YEAR, days_from
from levydask.models.parameters import HIGHEST_VOLATILITY, affine_law_of
from levydask.numerics.arrays import Floats
from levydask.valuation.market import Asset, MarketSlice

# Less time value than this share of the intrinsic value is what rounding leaves of none.
_ROUNDING = 1e-12
# Below this vega, for a forward of 1, a price's last digit swamps its implied volatility.
_SMALL_VEGA = 5e-3
# A smaller price, for a forward of 1, is lost in the error of the integrals.
_LEAST_PRICE = 1e-12
# Vendors write a volatility such as 0.00001 where they found none.
_PLACEHOLDER = 1e-4


@dataclass(frozen=True)
class Smiles:
    """The usable quotes of one underlying."""

    asset: Asset
    quotes: list[Quote]
    years: Floats
    # Strike over forward, and the volatility, of the part of the price that is not escrowed for dividends.
    moneyness: Floats
    volatilities: Floats
    weights: Floats  # up to 1
    as_quoted: tuple[Floats, Floats]  # the same two, of the whole price
    slip: str = ""  # a doubt about all of the underlying's quotes

    @property
    def distinct(self) -> int:
        """A call and a put of one strike and expiry say the same thing."""
        return len(set(zip(self.years.tolist(), self.moneyness.tolist(), strict=True)))


def smiles_of(asset: Asset, quotes: Sequence[Quote], today: datetime.date) -> tuple[Smiles, dict[int, str]]:
    """Of live quotes, in order of strike. Each that is left out has its reason, by its index."""

    def column(key: str) -> Floats:
        return np.array([getattr(quote, key) for quote in quotes], dtype=float)

    years = np.array([days_from(today, quote.expiry) for quote in quotes]) / DAYS_IN_YEAR
    (forwards, escrowed), strikes = forwards_of(asset, years), column("strike")
    discounts, moneyness = np.exp(-asset.rate.accrued(years)), strikes / forwards
    calls = np.array([quote.option == "call" for quote in quotes])
    least = discounts * np.maximum(np.where(calls, forwards - strikes, strikes - forwards), 0.0)
    most = discounts * np.where(calls, forwards, strikes)

    def implied(prices: Floats) -> Floats:
        time_values = np.where(prices > least * (1 + _ROUNDING), prices - least, 0.0)
        return implied_volatilities(time_values / (discounts * forwards), years, moneyness)

    bids, asks, given = column("bid"), column("ask"), column("implied_vol")
    prices = np.where(np.isnan(bids), column("price"), (bids + asks) / 2)
    volatilities = np.where(np.isnan(given), implied(prices), given)
    worth = black_prices(volatilities * np.sqrt(years), moneyness) / np.sqrt(moneyness)
    risky = _restated(years, moneyness, volatilities, escrowed)
    usable = (
        (risky[1] < HIGHEST_VOLATILITY) & (worth > _LEAST_PRICE) & ~(bids > asks) & ~(given < _PLACEHOLDER)
    )
    reasons = {
        index: _breach(
            quotes[index], prices[index], least[index], most[index], volatilities[index], forwards[index]
        )
        for index in np.flatnonzero(~usable).tolist()
    }
    vegas = black_vegas(volatilities, years, moneyness)
    weights = np.where(np.isnan(given), vegas / np.hypot(vegas, _SMALL_VEGA), 1.0)
    if (two_sided := usable & ~np.isnan(bids)).any():
        spreads = np.nan_to_num(implied(asks), nan=HIGHEST_VOLATILITY) - np.nan_to_num(implied(bids))
        weights[two_sided] *= _narrowness(spreads[two_sided])
    for expiry in np.unique(years[usable]).tolist():
        smile = np.flatnonzero(usable & (years == expiry))
        for index in smile[strays(expiry, moneyness[smile], volatilities[smile], weights[smile])].tolist():
            usable[index] = False
            reasons[index] = (
                f"its volatility of {volatilities[index]:.1%} at the strike {strikes[index]:g} is an "
                "arbitrage against the other quotes of its expiry"
            )
    kept = [quote for quote, keep in zip(quotes, usable, strict=True) if keep]
    priced = usable & np.isnan(given)
    readings = volatilities[priced], implied(prices * asset.spot)[priced]
    slip = _in_other_units(asset, prices, least / forwards, least, readings)
    fitted, quoted = ((k[usable], vols[usable]) for k, vols in (risky, (moneyness, volatilities)))
    return Smiles(asset, kept, years[usable], *fitted, weights[usable], quoted, slip), reasons


def forwards_of(asset: Asset, years: Floats) -> tuple[Floats, Floats]:
    """With the share of each that later cash dividends make up."""
    try:
        market = MarketSlice.of([asset])
    except TradeError as error:
        raise InputError(str(error)) from None
    risky, escrows = market.forwards(years)[:, 0], market.escrows(years)[:, 0]
    return risky + escrows, escrows / (risky + escrows)


@np.errstate(all="ignore")
def _restated(
    years: Floats, moneyness: Floats, volatilities: Floats, escrowed: Floats
) -> tuple[Floats, Floats]:
    """Of the same options, as options on the price less this share of its forward."""
    if not escrowed.any():
        return moneyness, volatilities
    strikes, prices = (
        (moneyness - escrowed) / (1 - escrowed),
        black_prices(volatilities * np.sqrt(years), moneyness),
    )
    return strikes, implied_volatilities(prices / (1 - escrowed), years, strikes)


def _in_other_units(
    asset: Asset, prices: Floats, depths: Floats, least: Floats, readings: tuple[Floats, Floats]
) -> str:
    """Some venues quote a premium in units of the underlying. What is left of such quotes can fit well.

    `readings` are the implied volatilities of the prices as given, and of the prices in those units.
    """
    volatilities = readings[0]
    deep = (depths > 0.02) & (prices > 0)
    if (short := int((prices[deep] < least[deep] / 2).sum())) > max(deep.sum() / 2, 1):
        sign = f"{short:,} of its {deep.sum():,} prices in the money are under half of their intrinsic value"
    elif len(volatilities) > 2 and _is_a_funnel(*readings):
        sign = f"its prices imply volatilities as low as {volatilities.min():.2%}"
    else:
        return ""
    return f"{asset.name}: {sign}; if premiums are in units of the underlying, multiply them by its price"


def _is_a_funnel(given: Floats, rescaled: Floats) -> bool:
    """Prices that are all too small by one factor imply volatilities that plunge towards the money."""
    if given.min() < 0.01 and given.max() > 3 * given.min():
        return True
    flatter = np.ptp(np.log(rescaled)) < np.ptp(np.log(given)) / 2
    return bool(flatter and np.median(rescaled) > 2 * np.median(given) and rescaled.max() < 2.5)


def _narrowness(spreads: Floats) -> Floats:
    """A quote that is wider than the median, in volatility, counts for less in proportion."""
    usual = max(float(np.median(spreads)), 1e-4)
    return usual / np.maximum(spreads, usual)


def _breach(quote: Quote, price: float, least: float, most: float, volatility: float, forward: float) -> str:
    if quote.bid is not None and quote.ask is not None and quote.bid > quote.ask:
        return f"the bid, {quote.bid:g}, is above the ask, {quote.ask:g}"
    if quote.implied_vol is not None and quote.implied_vol < 100 * _PLACEHOLDER:
        return f"its implied volatility, {quote.implied_vol:g}, is too small to be real; is it a placeholder?"
    if volatility < HIGHEST_VOLATILITY:
        return (
            f"the strike, {quote.strike:g}, is too far from the forward, {forward:.6g}, to have a time value"
        )
    subject = f"the {quote.strike:g} {quote.option}'s {'price' if quote.bid is None else 'mid'}, {price:g},"
    if np.isnan(volatility):
        return (
            f"{subject} is outside the no-arbitrage bounds: it must be above {least:.6g} and below {most:.6g}"
        )
    return f"{subject} implies a volatility of {volatility:.0%}, and the limit is {HIGHEST_VOLATILITY:.0%}"


def model_volatilities(asset: Asset, years: Floats, moneyness: Floats) -> Floats:
    """The implied volatilities of the asset's own model. NaN for a price too small for a float."""
    law, escrowed = affine_law_of(asset.model, asset.name), forwards_of(asset, years)[1]
    strikes = np.maximum((moneyness - escrowed) / (1 - escrowed), 1e-100)
    prices = out_of_the_money_prices(law, asset.activity.model_time(years), strikes)
    return implied_volatilities(prices * (1 - escrowed), years, moneyness)
