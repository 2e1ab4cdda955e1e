"""From a trade to its contract: the terms are checked against the product, and the dates are resolved."""

import datetime
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from levydask.errors import TradeError
from levydask.inputs.not_priced import not_priced
from levydask.inputs.payoffs import Definition, Definitions, product_names
from levydask.inputs.spelling.times import SCHEDULES
from levydask.inputs.spelling.words import squeezed
from levydask.inputs.trade import COMMON_COLUMNS, PRODUCT_NAMES, Trade, unaliased
from levydask.inputs.trade_dates import dates_of, has_expired
from levydask.market.schedules import Calendar
from levydask.products import PRODUCTS
from levydask.products.contract import Contract
from levydask.products.exercise import Exercisable
from levydask.products.linear import European
from levydask.products.rainbow import BestOf, WorstOf
from levydask.products.terms import Dates, Product
from levydask.products.user_payoff import UserPayoff
from levydask.schema import explain, unknown_name
from levydask.valuation.market import Asset

_SIDES = {"sum": 0.0, "best": 1.0, "worst": -1.0}


class Leg(NamedTuple):
    asset: Asset
    weight: float  # over any initial fixing that the trade gives as a number
    place: int  # in the trade's own list


def product_of(trade: Trade, definitions: Definitions) -> type[Product] | Definition:
    if definitions and (own := definitions.get(squeezed(trade.product))):
        return own
    if trade.product in PRODUCT_NAMES:
        return PRODUCTS[unaliased(trade.product)]
    if refusal := not_priced(trade.product):
        raise TradeError(f"product = {trade.product!r}: {refusal}")
    raise TradeError(unknown_name("product", trade.product, product_names(definitions)))


def _weights(trade: Trade) -> tuple[float, ...]:
    if trade.product != "spread":
        return trade.weights or (1.0,) * len(trade.underlyings)
    weights = trade.weights or (1.0, -1.0)[: 2 * (len(trade.underlyings) == 2)]
    if len(trade.underlyings) == 1:
        raise TradeError("a spread is on two underlyings or more; book a call spread as two trades")
    if not min(weights, default=0) < 0 < max(weights, default=0):
        raise TradeError("a spread needs weights of both signs, such as 1|-1")
    return weights


def legs_of(trade: Trade, assets: Sequence[Asset], definitions: Definitions) -> list[Leg]:
    """In order of name."""
    kind, weights = product_of(trade, definitions), _weights(trade)
    product = UserPayoff if isinstance(kind, Definition) else kind
    if len(weights) != len(assets):
        raise TradeError(f"weights has {len(weights)} values for {len(assets)} underlyings")
    names = [asset.name for asset in assets]
    if len(set(names)) < len(names):
        raise TradeError(f"underlyings lists {max(names, key=names.count)} twice")
    if not any(weights):
        raise TradeError("every weight is 0")
    if product.positive_weights and min(weights) < 0:
        raise TradeError(f"a {trade.product} needs a positive basket, but has the weight {min(weights):g}")
    for asset in assets:
        if asset.model_name != assets[0].model_name:
            places = " and ".join(f"{a.name} is in {a.model_name}" for a in (assets[0], asset))
            raise TradeError(f"a trade's underlyings must share one model, but {places}")
        if asset.currency != assets[0].currency and not trade.currency:
            home = "the reporting currency"
            places = " and ".join(f"{a.name} is in {a.currency or home}" for a in (assets[0], asset))
            raise TradeError(f"{places}; give the trade a currency to be paid in, which makes it a quanto")
    initial = trade.initial_fixing if isinstance(trade.initial_fixing, tuple) else (1.0,) * len(assets)
    if len(initial) != len(assets):
        raise TradeError(f"initial_fixing has {len(initial)} values for {len(assets)} underlyings")
    legs = [Leg(a, weights[place] / initial[place] + 0.0, place) for place, a in enumerate(assets)]
    # Where only the sum is seen, an underlying of weight 0 is no part of the trade.
    summed = not _side(trade, product) and product is not UserPayoff
    return sorted((leg for leg in legs if leg.weight or not summed), key=lambda leg: leg.asset.name)


def _side(trade: Trade, product: type[Product]) -> float:
    usual = product.defaults.get("payoff_on", "sum")
    if issubclass(product, BestOf) and trade.payoff_on not in (None, usual):
        raise TradeError(f"payoff_on = {trade.payoff_on}, but the product is {trade.product}")
    return _SIDES[trade.payoff_on or usual]


def contract_of(
    trade: Trade, legs: Sequence[Leg], today: datetime.date, definitions: Definitions
) -> Contract:
    kind = product_of(trade, definitions)
    product = _terms_of(trade, kind)
    name = kind.name if isinstance(kind, Definition) else unaliased(trade.product)
    side = _side(trade, type(product)) * (len(legs) > 1)
    if side and isinstance(product, European):
        name, rainbow = ("best_of", BestOf) if side > 0 else ("worst_of", WorstOf)
        product = rainbow(product.option, product.strike)
    rebased = (trade.initial_fixing or product.defaults.get("initial_fixing")) == "start"
    program = None if product.has_payoff else product.program
    uses_start = rebased or bool(program and (program.starts_on_a_date or "time" in program.inputs))
    dates = dates_of(trade, product, today, frozenset(leg.asset.trading for leg in legs), uses_start)
    order = np.argsort([leg.place for leg in legs]).tolist() if program and program.legs else ()
    averaged = product.dates is Dates.AVERAGED
    contract = Contract(
        today=today,
        name=name,
        product=product,
        underlyings=tuple(leg.asset.name for leg in legs),
        weights=tuple(leg.weight for leg in legs),
        expiry=dates.expiry,
        observations=dates.observations,
        continuous=averaged and trade.observations == "continuous" and len(dates.observations) == 2,
        side=side + 0.0,
        start=dates.start,
        rebased=rebased,
        watched=dates.watched,
        currency=trade.currency
        if trade.currency and any(leg.asset.currency != trade.currency for leg in legs)
        else "",
        order=tuple(order),
        monitored_from=dates.monitored_from,
        booked=dates.booked,
    )
    if trade.payment_lag and not has_expired(trade, today):
        calendar = Calendar(today, frozenset(leg.asset.trading for leg in legs))
        contract = replace(contract, payments=calendar.lagged(contract.days, trade.payment_lag))
    if contract.settlement >= 0:
        product.check(len(dates.observations))
    return contract


def _terms_of(trade: Trade, kind: type[Product] | Definition) -> Product:
    columns = kind.columns() if isinstance(kind, Definition) else _schema(unaliased(trade.product))[0]
    filled = {k: _plain(v) for k, v in vars(trade).items() if v is not None and k not in COMMON_COLUMNS}
    filled |= {name: _plain(value) for name, value in filled.pop("script_terms", {}).items()}
    for column, value in filled.items():
        blank = value is False or (column, value) in (("payment_lag", 0), ("rebate", 0))
        if column not in columns and not blank and (column, trade.initial_fixing) != ("start", "start"):
            side, rainbow = trade.product.removesuffix("_of"), trade.product in ("best_of", "worst_of")
            advice = f"; any other product, such as barrier, takes payoff_on = {side}" * rainbow
            raise TradeError(f"{column} is filled, but product {trade.product} does not use it{advice}")
    named = SCHEDULES if _may_be_continuous(kind) else SCHEDULES[:-1]
    if columns.get("observations") and trade.observations is None:
        raise TradeError(
            f"observations is missing: give a count, a list of dates or years, or one of {', '.join(named)}"
        )
    if trade.observations == "continuous" and not _may_be_continuous(kind):
        exercised = not isinstance(kind, Definition) and issubclass(kind, Exercisable)
        advice = "its product is then american" if exercised else "daily is the nearest"
        raise TradeError(f"the observations of product {trade.product} cannot be continuous; {advice}")
    if isinstance(kind, Definition):
        return kind.product_for(filled, trade)
    if trade.barrier_observations is not None and trade.barrier is None:
        raise TradeError("barrier_observations is filled, but barrier is not")
    try:
        return _schema(unaliased(trade.product))[1].validate_python(filled)
    except ValidationError as error:
        name = str((error.errors()[0]["loc"] or [""])[0])
        if filled.get(name) == "floating" or (
            isinstance(filled.get(name), tuple) and error.errors()[0]["type"] == "float_type"
        ):
            shown = (
                "floating"
                if name == "strike" and trade.strike == "floating"
                else "|".join(map(str, filled[name][:5]))
            )
            raise TradeError(f"{name} = {shown}, but product {trade.product} needs a number") from None
        raise TradeError(explain(error)) from None


def _may_be_continuous(kind: type[Product] | Definition) -> bool:
    """Its `observations`. Those of a note's barrier are another column."""
    if isinstance(kind, Definition):
        return False
    return kind.dates is Dates.AVERAGED or (kind.can_be_monitored() and not kind.script.watch)


def _plain(value: Any) -> Any:
    """Adding zero turns -0.0 into 0.0, which has the same value but would have another key."""
    if isinstance(value, tuple) and value and isinstance(value[-1], float | str):
        return tuple(map(_plain, value))
    return float(value) + 0.0 if isinstance(value, float) else value


@functools.cache
def _schema(name: str) -> tuple[dict[str, bool], TypeAdapter[Product]]:
    return PRODUCTS[name].columns(), TypeAdapter(PRODUCTS[name])
