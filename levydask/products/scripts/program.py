"""A script as text, and as instructions over rows of lanes."""

from dataclasses import dataclass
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

    @property
    def keeps_a_price(self) -> bool:
        """Whether it sets a variable to one, or to its logarithm, on each observation."""
        prices = {LEVEL, *self.legs.values()}
        for operation, out, source, *_ in self.code[self.ends[1] : self.ends[2]].reshape(-1, INSTRUCTION):
            if operation in (SET, LOG) and source in prices:
                if operation == SET:
                    return True
                prices.add(int(out))
        return False
