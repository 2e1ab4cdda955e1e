"""What `levydask check --trade` prints: a trade's terms, dates and past, to hold against its term sheet."""

import datetime
from collections.abc import Container, Sequence

import numpy as np

from levydask.errors import InputError
from levydask.market.dates import DAYS_IN_YEAR, describe_day
from levydask.products.contract import Contract
from levydask.products.scripts.payoff import Past, ScriptError, ScriptPayoff
from levydask.products.scripts.program import LARGEST
from levydask.products.terms import Dates
from levydask.products.user_payoff import UserPayoff
from levydask.report.text import inert, table
from levydask.schema import unknown_name
from levydask.valuation.book import Book
from levydask.valuation.case import Case

_Column = dict[float, str]  # by day


def booking(book: Book, trade_id: str) -> list[str]:
    by_id = {position.id: position for position in book.positions}
    if trade_id not in by_id:
        raise InputError(unknown_name("trade", trade_id, by_id))
    position = by_id[trade_id]
    if (case := position.case or position.ended) is None:
        return [inert(f"{trade_id}: {position.fault or 'expired'}")]
    contract = case.contract
    title = inert(f"{trade_id}: {contract.name} on {'|'.join(contract.underlyings)}")
    if contract.product.dates is Dates.NONE:
        return [f"{title}, which has no dates"]
    roles, columns, state = _roles(case), {"fixing": _fixings(case)}, []
    if contract.side or contract.rebased or not contract.product.has_payoff:
        columns["level"] = _levels(case)
    columns |= _dated_terms(contract)
    if len(contract.payments):
        pairs = zip(contract.days.tolist(), contract.payments.tolist(), strict=True)
        paying = (
            {contract.expiry} if contract.product.has_payoff else {*contract.observations, contract.expiry}
        )
        columns["settles"] = {day: _date(book.date, paid_on) for day, paid_on in pairs if day in paying}
    if not contract.product.has_payoff:
        try:
            past = (script := case.script()).past()
        except ScriptError as error:
            return [inert(f"{trade_id}: {error}")]
        columns["payment"], state = _payments(script, past), _state(book.date, script, past)
    rows = [
        (
            _date(book.date, day),
            f"{day / DAYS_IN_YEAR:.6f}",
            role,
            *(c.get(day, "") for c in columns.values()),
        )
        for day, role in sorted(roles.items())
    ]
    schedule = table(("date", "years", "", *columns), rows, "<><" + "<" * len(columns))
    return [title, _other_terms(contract, columns), *schedule, *state]


def _other_terms(contract: Contract, dated: Container[str]) -> str:
    product = contract.product
    terms = product.numbers() if isinstance(product, UserPayoff) else product.terms()
    named = [(name, value) for name, value in terms.items() if name not in dated]
    named += [("weights", contract.weights)] * (set(contract.weights) != {1.0})
    return inert("terms: " + (", ".join(f"{name} = {_spelled(value)}" for name, value in named) or "none"))


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return "|".join(map(_spelled, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower()


def _roles(case: Case) -> _Column:
    contract, roles = case.contract, dict[float, list[str]]()
    observed = np.setdiff1d(case.history.days, contract.watched).tolist() + contract.observations.tolist()
    by_day = dict.fromkeys(observed, "observation")
    if contract.continuous:
        by_day |= dict(zip(contract.observations.tolist(), ("average starts", "average ends"), strict=True))
    if contract.monitored_from is not None and contract.expiry > 0:
        roles[max(contract.monitored_from, 0.0)] = ["continuous from here on"]
    watched = contract.watched.tolist() if getattr(contract.product, "barrier", None) is not None else []
    start = dict.fromkeys([contract.start or 0.0] * contract.reads_start, "start")
    for some in (start, by_day, dict.fromkeys(watched, "barrier"), {contract.expiry: "expiry"}):
        for day, role in some.items():
            roles.setdefault(day, []).append(role)
    return {day: ", ".join(names) for day, names in roles.items()}


def _known_prices(case: Case) -> dict[float, Sequence[float]]:
    contract, history = case.contract, case.history
    ends = [(contract.start or 0.0, history.initial), (contract.expiry, history.final)]
    prices = {day: each.tolist() for day, each in ends if len(each)}
    return prices | dict(zip(history.days.tolist(), history.prices.tolist(), strict=True))


def _fixings(case: Case) -> _Column:
    return {
        day: "|".join("spot" if np.isnan(price) else f"{price:.10g}" for price in prices)
        for day, prices in _known_prices(case).items()
    }


def _levels(case: Case) -> _Column:
    legs = {day: case.known(np.array(prices)) * case.weights for day, prices in _known_prices(case).items()}
    return {day: f"{case.level_of(each):.6g}" for day, each in legs.items()}


def _dated_terms(contract: Contract) -> dict[str, _Column]:
    """Those that have a value for each observation."""
    numbers = {} if contract.product.has_payoff else contract.product.numbers()
    return {
        name: {
            day: "-" if abs(value) == LARGEST else f"{value:.10g}"
            for day, value in zip(contract.observations.tolist(), values, strict=True)
        }
        for name, values in numbers.items()
        if isinstance(values, tuple) and len(values) > 1
    }


def _payments(script: ScriptPayoff, past: Past) -> _Column:
    events, column = script.events, {}
    for date, amount in enumerate(past.payments.tolist()):
        words = [f"{amount:.10g} {'paid' if events.paid_on[date] < 0 else 'due'}"] * bool(amount)
        if words := words + ["stopped"] * (date == past.stop):
            column[float(events.days[date])] = ", ".join(words)
    return column


def _state(today: datetime.date, script: ScriptPayoff, past: Past) -> list[str]:
    events = script.events
    if not events.past:
        return []
    paid = events.paid_on[: events.past] < 0
    lines = [f"paid so far: {past.payments[paid].sum():.10g}"]
    if due := past.payments[~paid].sum() + past.deferred:
        lines.append(f"decided and not yet paid: {due:.10g}")
    if past.stop is not None:
        lines.append(f"stopped on {_date(today, events.days[past.stop])}")
    elif past.state:
        lines.append(inert("state: " + ", ".join(f"{name} = {x:.10g}" for name, x in past.state.items())))
    return lines


def _date(today: datetime.date, day: float) -> str:
    return ("" if day == round(day) else "about ") + describe_day(today, round(day))
