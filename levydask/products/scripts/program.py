"""A script as text, and as instructions over rows of lanes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from levydask.numerics.arrays import Floats
from levydask.products.payoff import CONTROL, RUNNING

# An instruction is (operation, out, a, b, c), and the last four are rows. A mask is a row of 0 and 1.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, FLOOR, MIN, MAX, ABS, EXP, LOG, SQRT = range(12)
ABOVE, AT_LEAST, EQUAL, BOTH, UNLESS, SELECT = range(12, 18)
# These act where the mask b is set. CHECK's `out` is the number of its line.
SET, CHECK, PAY, PAY_AT_EXPIRY, STOP = range(18, 23)
INSTRUCTION = 5  # numbers

# Rows that every program has. DEFERRED is what has been promised for expiry.
LEVEL, ALIVE, DEFERRED, FIRST_FREE = CONTROL, RUNNING, RUNNING + 1, RUNNING + 2
# A value beyond this counts as infinite, so that no sum of checked values can overflow.
LARGEST = 1e300


class Script(NamedTuple):
    """Its sections, in the order in which they run on a date that has several."""

    start: str = ""
    watch: str = ""  # on each of `barrier_observations`
    each: str = ""
    end: str = ""


@dataclass(frozen=True, eq=False)
class Program:
    """It depends on the names of a trade's terms, and not on their values."""

    code: Floats
    ends: tuple[int, ...]  # of each section in the code
    rows: int
    variables: dict[str, int]  # these four give rows, which come before those that only a statement uses
    inputs: dict[str, int]  # terms, and time, index and count
    constants: dict[float, int]
    legs: dict[int, int]
    levels: tuple[str | float, ...]  # the terms and constants that a price is compared with or struck at
    lines: tuple[str, ...]  # that a CHECK names, from 1
    name: str  # in messages
    starts_on_a_date: bool  # its start reads a price, pays or stops
    branches: bool
    ends_early: bool  # it can pay or stop before expiry
    digest: str  # the same for scripts that differ only in comments and layout

    @cached_property
    def keeps_a_price(self) -> bool:
        """Whether an observation sets a variable to one, perhaps floored or as a logarithm."""
        prices, constants = {LEVEL, *self.legs.values()}, set(self.constants.values())
        for operation, out, a, b, _ in (
            self.code[self.ends[1] : self.ends[2]].astype(int).reshape(-1, INSTRUCTION).tolist()
        ):
            if operation == SET and a in prices:
                return True
            floored = operation == MAX and {a, b} & prices and {a, b} & constants
            if floored or (operation == LOG and a in prices):
                prices.add(out)
            elif operation < SET:
                prices.discard(out)
        return False
