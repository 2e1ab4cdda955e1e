"""A program with its comparisons dictated, which shows what it pays on branches that no test path takes."""

import functools
import itertools

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.products.scripts import program as op
from levydask.products.scripts.program import ALIVE, Program

_MOST_TO_TRY_ALL, _RANDOM_TRIES = 5, 62


@functools.lru_cache(maxsize=256)
def forced_codes(program: Program) -> list[Floats]:
    """Each comparison that depends on the path holds always or never, in every combination or in many."""
    code, places = program.code.reshape(-1, op.INSTRUCTION), _open_comparisons(program)
    if len(places) <= _MOST_TO_TRY_ALL:
        outcomes = np.array(list(itertools.product((False, True), repeat=len(places))))
    else:
        chances = np.linspace(0.0, 1.0, _RANDOM_TRIES)[:, None]
        outcomes = np.random.default_rng(0).random((_RANDOM_TRIES, len(places))) < chances
    codes = np.tile(code, (len(outcomes) * bool(places), 1, 1))
    for forced, holds in zip(codes, outcomes, strict=False):
        # A number equals itself, and is not above itself.
        forced[places, 0], forced[places, 2:4] = np.where(holds, op.EQUAL, op.ABOVE), ALIVE
    return [forced.ravel() for forced in codes]


def _open_comparisons(program: Program) -> list[int]:
    """All but those of dates, terms and constants alone. Row 0 stands for an operand that is not used."""
    known, places = {0, *program.inputs.values(), *program.constants.values()}, []
    instructions = program.code.reshape(-1, op.INSTRUCTION).astype(int).tolist()
    for place, (operation, out, *operands) in enumerate(instructions):
        if operation >= op.SET:
            continue
        if known.issuperset(operands):
            known.add(out)
        else:
            known.discard(out)
            places += [place] * (operation in (op.ABOVE, op.AT_LEAST, op.EQUAL))
    return places
