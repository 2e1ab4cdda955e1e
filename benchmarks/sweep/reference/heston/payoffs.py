"""What any trade pays on given paths of X."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.sweep.reference import brackets, sampling, structured
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.terms import is_continuous, is_structured, needs_steps, terms_of

_STEPS = 32  # of a continuous average


class Payoff(NamedTuple):
    steps: Array  # of the model's time, to each date
    # From X and the paths' weights, to discounted payments and to terms whose mean bounds their error.
    pay: Callable[[Array, Array], tuple[Array, Values]]


def can_be_sampled(spec: Table) -> bool:
    has_parity = not is_structured(spec) and sampling.has_parity(terms_of(spec))
    return (has_parity or not is_wild(spec)) and not brackets.misses_retreats(spec)


def is_wild(spec: Table) -> bool:
    """Whether the payoff is unbounded, and prices too skewed for a sample to show their variance."""
    trade = spec["trade"]
    capped = trade.get("barrier_type") in ("up_out", "double_out") and terms_of(spec).shares[-1] > 0
    bounded = trade["product"] in structured.BOUNDED or {"cap", "local_cap"} & set(trade)
    return not (bounded or (capped and min(trade["weights"]) > 0)) and sampling.is_wild(terms_of(spec))


def payoff_of(spec: Table, wild: bool) -> Payoff:
    if needs_steps(spec):
        days, instants = brackets.days_and_instants(spec)
        return Payoff(
            structured.steps_to(spec, days),
            lambda logs, weights: brackets.middle_and_half(
                spec, days, structured.legs_of(spec, days, logs), weights, instants
            ),
        )
    if is_structured(spec):
        days = structured.days_of(spec["trade"])
        return Payoff(
            structured.steps_to(spec, days),
            lambda logs, _: (structured.paid_on(spec, structured.legs_of(spec, days, logs))[0], 0.0),
        )
    return _plain(spec, wild)


def _plain(spec: Table, parity: bool) -> Payoff:
    terms, known = terms_of(spec, _STEPS), 0.0
    if parity:
        known, terms = sampling.as_put(terms)

    def pay(logs: Array, _: Array) -> tuple[Array, Values]:
        paid, change = sampling.plain(terms, logs, None), 0.0
        if is_continuous(spec):
            halved = terms_of(spec | {"trade": terms.trade}, _STEPS // 2)
            change = (paid - sampling.plain(halved, logs[(len(logs) - 1) % 2 :: 2], None)) / 3
        return terms.discount * (known + paid + change), terms.discount * np.divide(change, 2)

    return Payoff(terms.steps, pay)
