"""A price split by the dates of its payments, with the chance that the trade stops on each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levydask.montecarlo.paths import draw
from levydask.montecarlo.plan import Plan, Sampling
from levydask.numerics.arrays import Floats
from levydask.numerics.partial_sums import PartialSums
from levydask.products.payoff import PAYOFF
from levydask.products.scripts.payoff import Past, ScriptPayoff
from levydask.valuation.case import Case
from levydask.valuation.design import Design, factor_at
from levydask.valuation.estimate import Estimate

_MOST_BLOCKS, _FEWEST_BLOCKS, _WITH_NO_PATHS = 1024, 16, 32


class CashFlow(NamedTuple):
    day: float  # of payment
    value: float = math.nan  # today, of one unit
    stderr: float = math.nan
    stop_probability: float = math.nan


@dataclass(frozen=True, eq=False)
class CashFlows:
    case: Case
    design: Design  # of the price, whose tilts it keeps

    def blocks(self, price_blocks: int) -> int:
        """0 if the price and the fixings say all."""
        if self.design.method == "exact" or not self._runs_on:
            return 0
        return min(max(price_blocks or _WITH_NO_PATHS, _FEWEST_BLOCKS), _MOST_BLOCKS)

    def plan(self, stream: int) -> Plan:
        assert self._script is not None
        script = replace(self._script, state=self._past.state, recorded=True)
        sampling = self.design.sampling or Sampling.tilted(0 * script.weights)
        return Plan(stream, self.case.market.law, script, sampling)

    def simulate(self, stream: int, start: int, stop: int) -> PartialSums:
        """For each date: payments, their centred squares and products with the total, stops and weights."""
        plan, sums = self.plan(stream), PartialSums()
        for block in range(start, stop):
            paths = draw(plan, block, block + 1, rows=2 * len(self._days_to_come))
            weights, (paid, stops) = paths.weights, _by_date(paths.rows, paths.payoffs)
            totals = (paid * weights).sum(axis=1)
            errors = weights * (paid - totals[:, None] / weights.sum())
            columns = [(errors * other).sum(axis=1) for other in (errors, errors.sum(axis=0))]
            columns += [(stops * weights).sum(axis=1), np.full(len(paid), weights.sum())]
            sums.add(block, 1, np.column_stack([totals, *columns]))
        return sums

    def of(self, price: Estimate, sums: PartialSums | None) -> list[CashFlow]:
        """They add up to the price, whose error is less: each takes its share of the gap by regression.

        Without `sums`, a date that needs them has no value.
        """
        decided, days, discount = self._decided, self._days_to_come, self.design.discount
        rest = price.price - math.fsum(flow.value for flow in decided)
        if not self._runs_on:
            chance = math.nan if self._at_any_time else 0.0
            return decided + [CashFlow(day, rest, price.stderr, chance) for day in days]
        if sums is None:
            return decided + [CashFlow(day) for day in days]
        if sums.nodes:
            totals, squares, products, stops, weights = sums.total().T
        else:
            carry = self.plan(0).payoff.folded(1.0)[:, :1]
            totals, stops = (x[:, 0] for x in _by_date(carry[-2 * len(days) :], carry[PAYOFF]))
            squares, products, weights = np.zeros(len(days)), np.zeros(len(days)), np.ones(len(days))
        noisy = products.sum() > 1e-20 * (totals @ totals) / weights[0]
        shares = products / products.sum() if noisy else np.eye(1, len(days), len(days) - 1)[0]
        values = discount * totals / weights
        values[-1] += discount * self._past.deferred
        unseen = self.design.unseen_sample * factor_at(self.design.unseen_growth, weights[0])
        own = np.maximum(squares - shares * products, 0.0) + unseen**2
        errors = np.hypot(discount * np.sqrt(own) / weights, shares * price.stderr)
        columns = days, values + shares * (rest - values.sum()), errors, stops / weights
        return decided + [CashFlow(*row) for row in np.column_stack(columns).tolist()]

    @cached_property
    def _script(self) -> ScriptPayoff | None:
        """None if it pays only at expiry."""
        product = self.case.contract.product
        early = not product.has_payoff and product.program.ends_early
        return self.case.script(self.design.steps) if early else None

    @cached_property
    def _past(self) -> Past:
        assert self._script is not None
        return self._script.past()

    @property
    def _is_live(self) -> bool:
        return self._script is not None and self._past.stop is None and bool(len(self._script.times))

    @property
    def _at_any_time(self) -> bool:
        """Whether it may pay by choice or between dates. All of that is put on the last day."""
        contract = self.case.contract
        between = self._is_live and contract.monitored_from is not None and not len(contract.watched)
        return between or self.case.has_a_choice

    @property
    def _runs_on(self) -> bool:
        return self._is_live and not self._at_any_time

    @cached_property
    def _days_to_come(self) -> list[float]:
        if (script := self._script) is None or self._at_any_time:
            return [self.case.contract.settlement]
        if not self._runs_on:
            return [self.case.contract.settlement] * bool(self._past.deferred)
        return [*script.events.paid_on[script.dates][script.recorded_dates].tolist()]

    @cached_property
    def _decided(self) -> list[CashFlow]:
        """By the fixings, and not yet paid."""
        if self._script is None:
            return []
        events, past = self._script.events, self._past
        values = self.design.discount * past.payments * events.to_expiry[: events.past]
        return [
            CashFlow(float(events.paid_on[date]), value, 0.0, float(date == past.stop))
            for date, value in enumerate(values.tolist())
            if events.paid_on[date] >= 0 and (value or date == past.stop or date == len(events.days) - 1)
        ]


def _by_date(records: Floats, deferred: Floats) -> tuple[Floats, Floats]:
    """Each date's payments and stops, from the rows that a recorded script leaves."""
    paid, alive = records[::2].copy(), records[1::2]
    paid[-1] += deferred
    return paid, -np.diff(alive, axis=0, prepend=1.0) + 0.0
