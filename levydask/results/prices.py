"""The root dataset: each trade's price and diagnostics, and the totals of books and of the portfolio."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_type_hints

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from levydask.errors import CUT_SHORT, fault_of
from levydask.pricing.prices import PriceWork
from levydask.pricing.stages import Work
from levydask.results.columns import along, columns_of, text
from levydask.results.implied import implied_vols
from levydask.results.totals import Holding, total, totals_by
from levydask.valuation.book import Position, net_positions
from levydask.valuation.verdict import verdict

Variables = dict[str, xr.Variable]


class Priced(NamedTuple):
    """What is reported of one contract."""

    status: str
    message: str = ""
    price: float = np.nan
    stderr: float = np.nan
    paths: int = 0
    estimator: str = ""
    sampling: str = ""
    tilt_sum: float = np.nan
    variance_ratio: float = np.nan
    effective_paths: float = np.nan
    hits: int = 0
    bias: float = np.nan
    seconds: float = 0.0


_KINDS = get_type_hints(Priced)


def priced(item: PriceWork, work: Work) -> Priced:
    entry, goal, finished = work.ledger.result_of(item), item.request.goal, item.key not in work.unfinished
    if item.key in work.ledger.faults:
        return Priced("failed", work.ledger.faults[item.key])
    if entry is None:
        return Priced("unconverged", f"it has no price yet: {CUT_SHORT}")
    try:
        design, result = entry.plan, item.result(entry)
    except ArithmeticError as error:
        return Priced("failed", fault_of(error))
    converged, message = verdict(design, result, goal) if finished else (False, CUT_SHORT)
    if not (math.isfinite(result.price) and math.isfinite(result.stderr)):
        return Priced("failed", "it could not be priced: its value overflows")
    return Priced(
        status="ok" if converged else "unconverged",
        message=message,
        price=result.price,
        stderr=result.stderr,
        paths=result.paths,
        estimator=design.method,
        sampling="sobol" if design.sobol else "random" if design.sampling else "",
        tilt_sum=float(design.tilt.sum()),
        variance_ratio=result.variance_ratio,
        effective_paths=result.effective_paths,
        hits=result.hits,
        bias=result.bias,
        seconds=entry.seconds,
    )


def root_variables(
    positions: Sequence[Position], contracts: Mapping[str, Priced], portfolio_error: float
) -> Variables:
    """`contracts` is by contract key."""
    trades = [_of_position(position, contracts) for position in positions]
    holdings = [holding(p, t.price, t.stderr, t.bias) for p, t in zip(positions, trades, strict=True)]
    portfolio = total(holdings)
    if portfolio_error and portfolio.stderr > portfolio_error:
        trades = _blamed(positions, trades, portfolio_error, portfolio.stderr)
    books = totals_by((position.book, held) for position, held in zip(positions, holdings, strict=True))

    columns = columns_of(_KINDS, trades)
    columns["value"] = np.array([held.quantity * held.value + 0.0 for held in holdings])
    errors = columns["price"], columns["stderr"], columns["bias"]
    columns["implied_vol"] = implied_vols([position.case for position in positions], *errors)
    variables = along("trade", columns | _terms(positions))
    for name, column, whole in zip(
        portfolio._fields, zip(*books.values(), strict=True), portfolio, strict=True
    ):
        variables |= along("book", {f"book_{name}": np.array(column)})
        variables[f"portfolio_{name}"] = xr.Variable((), np.array(whole), fastpath=True)
    variables |= along("trade", {"trade": text(position.id for position in positions)})
    return variables | along("book", {"book": text(books)})


def contract_key(position: Position) -> str:
    return position.case.contract.key if position.case else ""


def holding(position: Position, value: float, stderr: float, bias: float = 0.0) -> Holding:
    """From a value and its errors for one unit, in the trade's currency."""
    fx = position.fx if position.case else 1.0
    return Holding(contract_key(position), position.quantity, value * fx, stderr * fx, bias * fx)


def _of_position(position: Position, contracts: Mapping[str, Priced]) -> Priced:
    if position.fault:
        return Priced("failed", position.fault)
    if position.case is None:
        return Priced("expired", position.note, price=0.0, stderr=0.0, bias=0.0)
    result = contracts[position.case.contract.key]
    if position.note:
        return result._replace(message="; ".join(filter(None, (result.message, position.note))))
    return result


def _blamed(
    positions: Sequence[Position], trades: list[Priced], target: float, stderr: float
) -> list[Priced]:
    """Mark the trades that keep the portfolio from its error: those at or near `max_paths`."""
    if any(CUT_SHORT in trade.message for trade in trades):
        return trades
    net = net_positions(positions)
    paths = [trade.paths * bool(net.get(contract_key(p))) for p, trade in zip(positions, trades, strict=True)]
    most, factor = 0.9 * max(paths), (stderr / target) * (stderr / target)
    message = f"the portfolio's error is {stderr:.3g}; {target:g} would take {factor:.2g} times max_paths"
    return [
        trade._replace(status="unconverged", message="; ".join(filter(None, (message, trade.message))))
        if trade.status == "ok" and count >= most
        else trade
        for count, trade in zip(paths, trades, strict=True)
    ]


def _terms(positions: Sequence[Position]) -> dict[str, NDArray[Any]]:
    extras = list(dict.fromkeys(name for position in positions for name in position.extras))
    kinds = {"quantity": float, "fx": float, "trade_book": str, "currency": str, "contract": str}
    kinds |= {"product": str, "underlyings": str} | {f"input_{name}": str for name in extras}
    rows = [
        (p.quantity, p.fx, p.book, p.currency, contract_key(p), p.product, "|".join(p.underlyings), *carried)
        for p, carried in ((p, [p.extras.get(name, "") for name in extras]) for p in positions)
    ]
    return columns_of(kinds, rows)
