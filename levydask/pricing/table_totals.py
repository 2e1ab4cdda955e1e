"""A scenario table added up, a section at a time. Total 0 is the portfolio, and the books follow in order."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from levydask.numerics.arrays import Floats, Integers
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.pricing.table import Section, Table
from levydask.pricing.tiles import PER_STDERR
from levydask.risk.value_at_risk import Losses, losses_of
from levydask.valuation.positions import Positions, netted


class Stakes(NamedTuple):
    """A row for each total that holds a contract of one section. Netting comes first, so it is exact."""

    totals: Integers
    places: Integers  # of the contracts in their section
    nets: Floats  # quantity × fx
    trades: Integers

    def summed(self, weights: Floats | Integers, cells: Floats) -> Floats:
        """For each distinct total in order, the weighted sum of its contracts' cells."""
        distinct, rows = np.unique(self.totals, return_inverse=True)
        matrix = sparse.coo_array(
            (weights.astype(float), (rows, self.places)), (len(distinct), len(cells))
        ).tocsr()
        return np.asarray(matrix @ cells.reshape(len(cells), -1)).reshape(len(distinct), *cells.shape[1:])


class Holdings:
    def __init__(self, positions: Positions, table: Table) -> None:
        books, in_book = positions.books
        sections, places = table.places_of(positions.contract)
        # Each trade is in two totals.
        trades, totals = np.tile(np.arange(len(positions)), 2), np.append(0 * in_book, 1 + in_book)
        priced = sections[trades] >= 0
        count = partial(np.bincount, minlength=1 + len(books))
        # Counts of trades. The error bar of a doubtful price is no guide.
        self.priced, self.unpriced = (
            count(totals[priced]),
            count(totals[~(priced | positions.expired[trades])]),
        )
        self.doubtful = 0 * self.priced
        self.stakes: dict[Section, Stakes] = {}
        order = sections[trades].argsort(kind="stable")
        bounds = sections[trades[order]].searchsorted(np.arange(len(table.sections) + 1))
        for section, (first, end) in zip(table.sections, pairwise(bounds), strict=True):
            own, rows = trades[order[first:end]], totals[order[first:end]]
            pairs = places[own] * (1 + len(books)) + rows
            firsts, nets = netted(pairs, positions.quantity[own] * positions.fx[own])
            counts = np.unique(pairs, return_counts=True)[1]
            self.stakes[section] = Stakes(rows[firsts], places[own[firsts]], nets, counts)
            trusted = np.array([strip.contract.price.trusted for strip in section.strips])
            self.doubtful += count(rows[~trusted[places[own]]])


class Totals(NamedTuple):
    """As (total, scenario), in the reporting currency."""

    pnl: Floats
    stderrs: Floats
    holes: Integers  # trades that have a price, but no cell
    errors: NDArray[np.float32]  # with a last axis of sets, as in `Cells`
    messages: int  # cells that have one, of trades that have a price
    causes: dict[int, tuple[str, str]]  # of each total's first hole: the contract's key, and the message

    @classmethod
    def of(cls, table: Table, holdings: Holdings, ranked: bool) -> Self:
        """Only totals that are to be `ranked` need sets of errors."""
        shape = len(holdings.unpriced), len(table.shocks.names)
        pnl, variances, holes, messages = np.zeros(shape), np.zeros(shape), np.zeros(shape), 0
        errors = np.zeros((*shape, SCRAMBLINGS * ranked), np.float32)
        causes: dict[int, tuple[str, str]] = {}
        for section, stakes in holdings.stakes.items():
            sheet, totals = table.sheet(section), np.unique(stakes.totals)
            stderrs = np.nan_to_num(sheet.stderrs)
            pnl[totals] += stakes.summed(stakes.nets, np.nan_to_num(sheet.values))
            variances[totals] += stakes.summed(stakes.nets**2, stderrs**2)
            if (lacking := np.isnan(sheet.values)).any():
                holes[totals] += stakes.summed(stakes.trades, 1.0 * lacking)
                keys, holed = section.contracts, lacking.sum(axis=1)[stakes.places] > 0
                for total, place in zip(stakes.totals[holed].tolist(), stakes.places[holed], strict=True):
                    causes.setdefault(total, (keys[place], sheet.messages[place, lacking[place].argmax()]))
            messages += int((sheet.messages != "").sum(axis=1)[stakes.places] @ stakes.trades) // 2
            if ranked and stderrs.any():
                errors[totals] += stakes.summed(stakes.nets, sheet.errors * (stderrs / PER_STDERR)[..., None])
        return cls(pnl, np.sqrt(variances), holes.astype(np.intp), errors, messages, causes)

    def tail(self, total: int, confidence: float) -> Losses | None:
        """None if a scenario lacks a cell, since the one that is missing could be the worst."""
        if self.holes[total].any():
            return None
        return losses_of(self.pnl[total], self.stderrs[total], self.errors[total].astype(float), confidence)
