"""Which method prices a trade."""

from functools import partial

from benchmarks.sweep.reference import (
    backward,
    brackets,
    expiring,
    extremes,
    fourier,
    images,
    mixture,
    pairs,
    sampling,
    structured,
    walks,
    wiener_hopf,
)
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.heston import inversion, splitting, two_grids
from benchmarks.sweep.reference.heston.law import is_heston
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Ladder, Reference, climb
from benchmarks.sweep.reference.terms import expires_today, is_structured, needs_steps, size_of, terms_of


def _forward(spec: Table) -> Ladder | None:
    def value(spec: Table, _: int) -> float:
        terms = terms_of(spec)
        return terms.discount * (terms.legs[-1].sum() - terms.trade["strike"])

    return Ladder("forward", value, 0, 5, 1e-11, 1e-13) if spec["trade"]["product"] == "forward" else None


# Each gives a Ladder, or None for a trade that it cannot price. The first that settles is used.
_OF_ANY_TERMS = (
    images.ladder,
    wiener_hopf.ladder,
    backward.ladder,
    walks.ladder,
    extremes.ladder,
    pairs.ladder,
)
_OF_PLAIN_TERMS = fourier.ladder, mixture.ladder
_OF_HESTON = inversion.ladder, splitting.ladder


def best_ladder(spec: Table, effort: int = 0) -> tuple[Reference, Ladder | None, int]:
    """The best deterministic price, its ladder and the level reached."""
    best: tuple[Reference, Ladder | None, int] = NO_REFERENCE, None, 0
    plain = not (is_structured(spec) or needs_steps(spec))
    of_law = _OF_HESTON if is_heston(spec) else (*_OF_PLAIN_TERMS * plain, *_OF_ANY_TERMS)
    for ladder in filter(None, (method(spec) for method in (*[_forward] * plain, *of_law))):
        floor = ladder.floor * size_of(spec)
        value, error, level = climb(ladder, partial(ladder.price, spec), floor, effort)
        if error < best[0].error:
            best = Reference(value, error, 0.0, ladder.name), ladder, level
        # A limit of dates is dear, and seldom betters five digits.
        if error <= max(ladder.tolerance, 1e-5 * needs_steps(spec)) * abs(value) + 2 * floor:
            break
    return best


def price(spec: Table, seed: int, effort: int = 0) -> Reference:
    """An `effort` of 1 takes about ten times as long as 0."""
    if expires_today(spec):
        return expiring.price(spec)
    found = best_ladder(spec, effort)[0]
    if found.error <= (1e-2 if needs_steps(spec) else 1e-3) * abs(found.value) + 1e-7 * size_of(spec):
        return found
    if is_heston(spec):
        sampled = two_grids.combination([(1.0, spec)], seed, effort)
    elif needs_steps(spec):
        sampled = brackets.price(spec, seed)
    else:
        sampled = (structured if is_structured(spec) else sampling).combination([(1.0, spec)], seed, effort)
    return min(found, sampled, key=lambda reference: reference.error)
