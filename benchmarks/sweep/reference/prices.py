"""Which method prices a trade."""

from functools import partial

from benchmarks.sweep.reference import expiring, fourier, mixture, sampling, structured, walks
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Ladder, Reference, climb
from benchmarks.sweep.reference.terms import expires_today, is_structured, size_of, terms_of


def _forward(spec: Table) -> Ladder | None:
    def value(spec: Table, _: int) -> float:
        terms = terms_of(spec)
        return terms.discount * (terms.legs[-1].sum() - terms.trade["strike"])

    return Ladder("forward", value, 0, 5, 1e-11, 1e-13) if spec["trade"]["product"] == "forward" else None


# Each gives a Ladder, or None for a trade that it cannot price. The first that settles is used.
METHODS = (_forward, fourier.ladder, mixture.ladder, walks.ladder)


def best_ladder(spec: Table, effort: int = 0) -> tuple[Reference, Ladder | None, int]:
    """The best deterministic price, its ladder and the level reached."""
    best: tuple[Reference, Ladder | None, int] = NO_REFERENCE, None, 0
    for ladder in filter(None, (method(spec) for method in METHODS if not is_structured(spec))):
        floor = ladder.floor * size_of(spec)
        value, error, level = climb(ladder, partial(ladder.price, spec), floor, effort)
        if error < best[0].error:
            best = Reference(value, error, 0.0, ladder.name), ladder, level
        if error <= ladder.tolerance * abs(value) + 2 * floor:
            break
    return best


def price(spec: Table, seed: int, effort: int = 0) -> Reference:
    """An `effort` of 1 takes about ten times as long as 0."""
    if is_structured(spec):
        return structured.combination([(1.0, spec)], seed, effort)
    if expires_today(spec):
        return expiring.price(spec)
    found = best_ladder(spec, effort)[0]
    if found.error <= 1e-3 * abs(found.value) + 1e-7 * size_of(spec):
        return found
    return min(found, sampling.price(spec, seed, effort), key=lambda reference: reference.error)
