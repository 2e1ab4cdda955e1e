"""A program with one trade's terms and dates. The same fold runs over the fixings, and then each path."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from levydask.numerics.arrays import Floats, Integers
from levydask.products.crossings import EVERY_ASSET, LinePayoff
from levydask.products.forms import Control, Form
from levydask.products.ladder import Ladder, Rungs
from levydask.products.payoff import Fold, Payoff, Powers
from levydask.products.probe import MOST_TERMS, measured_powers, usual_paths
from levydask.products.scripts import machine
from levydask.products.scripts.events import Events
from levydask.products.scripts.forcing import forced_codes
from levydask.products.scripts.machine import EACH, END, FAULT, FIXES, HEADER, START, WATCH
from levydask.products.scripts.program import ALIVE, DEFERRED, INSTRUCTION, Program
from levydask.products.scripts.strata import Strata, thresholds_of

Numbers = Mapping[str, float | tuple[float, ...]]  # a script's terms: one number, or one for each observation
_INSTRUCTION_COST = 0.15  # nanoseconds a path


class ScriptError(ArithmeticError):
    """A line gave NaN or infinity."""


class Past(NamedTuple):
    """What the fixings have decided."""

    payments: Floats  # on each past date
    deferred: float  # to expiry
    stop: int | None  # the date on which it stopped
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class ScriptPayoff(Payoff):
    program: Program
    events: Events
    numbers: Numbers
    dates: "slice[int | None, int | None, None]"  # those of the events that it folds
    state: Mapping[str, float]  # on the first of those
    limits: tuple[float, float] = (-np.inf, np.inf)
    form: Form | None = None  # all that it pays, if that is linear in the prices
    recorded: bool = False  # it leaves each date's payment in the carry, for `records`, and not their sum
    rungs: Callable[[Events, Mapping[str, float]], Rungs | None] | None = None  # its product's

    @classmethod
    def of(cls, program: Program, events: Events, numbers: Numbers) -> Self:
        """Over the dates to come, before anything has been decided."""
        dates = slice(events.past, None)
        return cls(events.times, events.forwards[dates], program, events, numbers, dates, {})

    def past(self) -> Past:
        """Raises ScriptError."""
        dates, seen = slice(self.events.past), self.events.past
        if not seen:
            return Past(np.zeros(0), 0.0, None, {})
        events = replace(self.events, to_expiry=np.ones(len(self.events.days)))
        run = replace(self, times=np.zeros(seen), weights=events.forwards[dates], events=events, dates=dates)
        run = replace(run, recorded=True)
        carry = run.folded(1.0)[:, 0]
        payments = np.zeros(seen)
        payments[run.recorded_dates], alive = run.records(carry)
        stop = None if carry[ALIVE] else int(run.recorded_dates[alive.argmin()])
        state = {name: float(carry[row]) for name, row in self.program.variables.items()}
        return Past(payments, float(carry[DEFERRED]), stop, state)

    @cached_property
    def recorded_dates(self) -> Integers:
        """Those that can pay or stop."""
        can_pay = EACH | END | START * self.program.starts_on_a_date
        return np.flatnonzero(self.events.runs[self.dates] & can_pay)

    def records(self, carry: Floats) -> tuple[Floats, Floats]:
        """For each of those dates, its payment and whether the path goes on."""
        return carry[self._records_row :: 2], carry[self._records_row + 1 :: 2]

    @cached_property
    def table(self) -> Floats:
        events, records = self.events, np.zeros(len(self.times))
        records[self.recorded_dates] = 1 + np.arange(len(self.recorded_dates))
        columns = [column[self.dates] for column in (events.runs, events.to_expiry)]
        dated = [self._dated[name][self.dates] for name in self._dated]
        dated += [] if events.overshoots is None else [events.overshoots[self.dates]]
        return np.column_stack([*columns, records, self.weights, events.escrows[self.dates], *dated])

    @property
    def volatilities(self) -> Floats:
        return self.events.volatilities[: 0 if self.events.overshoots is None else None]

    @property
    def carry_rows(self) -> int:
        return self._records_row + 2 * len(self.recorded_dates) * self.recorded

    def fold(self) -> tuple[Fold, Floats]:
        return machine.fold, self._terms.copy()

    @cached_property
    def fold_cost(self) -> float:
        runs = self.events.runs[self.dates]
        counts = [np.count_nonzero(runs & section) for section in (START, WATCH, EACH, END)]
        instructions = float(np.diff(self.program.ends, prepend=0) @ counts) / INSTRUCTION
        return _INSTRUCTION_COST * (instructions + 4 * self._moving_rows * len(runs))

    def check(self, terms: Floats) -> None:
        if line := int(terms[FAULT]):
            place = self.program.lines[line - 1]
            raise ScriptError(f"{place} gives NaN or infinity on some path; guard it with if, min or max")

    def controls(self) -> list[Control]:
        return [Control(self.form, (), ())] if self.form else []

    @property
    def floor(self) -> float:
        return self.limits[0]

    @property
    def ceiling(self) -> float:
        return self.limits[1]

    @cached_property
    def powers(self) -> Powers:
        return Powers(0.0, 0.0) if np.isfinite(self.bound) else measured_powers(self)

    @property
    def growth(self) -> Floats:
        return np.abs(self.weights) * (self.powers.up > 0)

    @property
    def ratios(self) -> Floats:
        times = self.times
        steps = np.column_stack([times[:-1], times[1:]])[: None if self.program.keeps_a_price else 0]
        spans = np.vstack([steps, *[times[[0, -1]]] * self._rebases])
        return spans[: None if len(spans) and self.powers.up > 0 else 0]

    @property
    def sized_by_probe(self) -> bool:
        return bool(self.program.name)

    def forced_terms(self) -> Iterator[Floats]:
        for code in forced_codes(self.program) if self.program.name else ():
            yield np.concatenate([self._terms[: -len(code)], code])

    @property
    def paying_dates(self) -> Integers:
        return np.flatnonzero(self.events.runs[self.dates] != WATCH)

    def strikes(self, date: int) -> Floats:
        if self._rebases or (not self.events.side and self.weights.shape[1] > 1 and not self.program.legs):
            return super().strikes(date)
        event, given = self.events.past + date, {**self.numbers, **self._dated}
        values = [given[level] if isinstance(level, str) else level for level in self.program.levels]
        levels = np.array([v if isinstance(v, float) else v[event % len(v)] for v in values]).reshape(-1, 1)
        with np.errstate(all="ignore"):
            return np.asarray((levels - self.events.escrows[event]) / self.weights[date])

    def on_a_line(self, moving: int) -> LinePayoff | None:
        events, escrows = self.events, self.events.escrows[self.dates]
        if self._rebases or events.overshoots is not None or self.weights.size > MOST_TERMS:
            return None
        if self.rungs and (rungs := self.rungs(events, self.state)):
            return Ladder.of(self.times, self.weights, events.side, rungs, moving, escrows)
        if moving != EVERY_ASSET or not self.program.branches or not (self.weights > 0).all():
            return None
        if np.isnan(self._thresholds).all():
            return None
        return Strata(self.times, self.weights, escrows, events.side, self, self._thresholds)

    @cached_property
    def _thresholds(self) -> Floats:
        run, moves, events = replace(self, recorded=True), usual_paths(self), self.events
        legs = self.weights[..., None] * moves + events.escrows[self.dates][..., None]
        levels = events.side * (events.side * legs).max(axis=1) if events.side else legs.sum(axis=1)

        def paid(code: Floats) -> Floats:
            terms, payments = np.concatenate([run._terms[: -len(code)], code]), np.zeros_like(levels)
            payments[run.recorded_dates] = run.records(run.folded(moves, False, terms))[0]
            return np.asarray(payments)

        return thresholds_of(self.program.code, levels, paid)

    @property
    def _rebases(self) -> bool:
        return bool(self.events.runs[self.dates][0] & FIXES)

    @property
    def _moving_rows(self) -> int:
        return 0 if self.events.overshoots is None else 1 + len(self.events.weights)

    @property
    def _records_row(self) -> int:
        return self.program.rows + self._rebases * (1 + len(self.events.weights)) + self._moving_rows

    @cached_property
    def _dated(self) -> dict[str, Floats]:
        """The inputs that change, on all of the events. Before the first observation a list has its first."""
        index = np.cumsum(self.events.runs & EACH > 0)
        lists = {name: v for name, v in self.numbers.items() if isinstance(v, tuple) and len(v) > 1}
        dated = {name: np.array(items)[np.maximum(index - 1, 0)] for name, items in lists.items()}
        dated |= {"time": self.events.years, "index": index.astype(np.float64)}
        return {name: column for name, column in dated.items() if name in self.program.inputs}

    @cached_property
    def _terms(self) -> Floats:
        program, events, count = self.program, self.events, np.count_nonzero(self.events.runs & EACH)
        given = {**self.numbers, "count": float(count)}
        values = {ALIVE: 1.0, DEFERRED: 0.0} | {row: number for number, row in program.constants.items()}
        values |= {row: self.state.get(name, 0.0) for name, row in program.variables.items()}
        values |= {row: np.ravel(given.get(name, 0.0))[0] for name, row in program.inputs.items()}
        parts: list[Sequence[float]] = [
            [values.get(row, 0.0) for row in range(ALIVE, max(values) + 1)],
            [*events.weights, *(() if events.covariances is None else events.covariances.flat)],
            [number for leg, row in program.legs.items() for number in (row, events.order[leg])],
            [program.inputs[name] for name in self._dated],
        ]
        bounds = HEADER + np.cumsum([0, *map(len, parts)])
        rows = [program.rows * self._rebases, self._records_row * self.recorded, 0, 0]
        if self._moving_rows:
            rows[2:] = program.inputs["overshoot"], self._records_row - self._moving_rows
        header = 0.0, len(events.weights), events.side, *rows, len(self.volatilities)
        return np.concatenate([header, bounds, bounds[-1] + program.ends, *parts, program.code])
