"""A recursion over dates, and the stretch of the log price on which it runs."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.stepping.kernels import classes_of, kernels_at_once, spells
from levydask.stepping.profile import Profile
from levydask.stepping.walk import Walk

# Modelled seconds: of a pass, and for each cell of a pass, a kernel and a step.
_OF_PASS, _OF_CELL, _OF_KERNEL, _OF_STEP = 2.5e-4, 2e-6, 4e-7, 4e-8
_ROOM = 0.015


class Frame(NamedTuple):
    """A circle, whose cells hold values from `low` to `high`, and 0 on the rest of its `length`."""

    low: float
    high: float
    length: float
    corridor: float = 0.0  # a whole number of cells should make it up

    def padded(self) -> "Frame":
        """With room for the bumps of Greeks. Its length is on a ladder, so that frames share their waves."""
        room = _ROOM * self.length
        length = 2 ** (math.ceil(16 * math.log2(self.length + 2 * room)) / 16)
        return Frame(self.low - room, self.high + room, length, self.corridor)

    def holds(self, other: "Frame") -> bool:
        inside = self.low <= other.low and other.high <= self.high
        return inside and 0.85 * self.length < other.length <= self.length


@dataclass(frozen=True, eq=False)
class Recursion(ABC):
    """It does not know the spot. Recursions with the same numbers are equal, so spots can share a pass."""

    walk: Walk
    lengths: Floats  # of the step to each date, in the model's time

    @abstractmethod
    def frame(self, first: float, last: float, tail: float) -> Frame:
        """For readings between two points. Paths leave it with a chance of about exp(-tail)."""

    @abstractmethod
    def run(self, frame: Frame, cells: int) -> Profile: ...

    @abstractmethod
    def read(self, profile: Profile, frame: Frame, points: Floats) -> Floats: ...

    @property
    def step_cost(self) -> float:
        return _OF_STEP

    @cached_property
    def core(self) -> float:
        """The width of the peak of a usual step's law."""
        return float(self.walk.cores(np.array(self.span / len(self.lengths))))

    def detail(self, point: float) -> float:
        """The finest feature that a reading depends on. Grids that all miss it agree, and are all wrong."""
        return math.inf

    def cost(self, cells: int) -> float:
        """Modelled seconds."""
        steps, classes = self.classes
        kernels = len(steps)
        if kernels > kernels_at_once(cells):
            kernels = sum(len(set(classes[spell].tolist())) for spell in spells(classes, cells))
        return _OF_PASS + cells * (_OF_CELL + _OF_KERNEL * kernels + self.step_cost * len(self.lengths))

    @cached_property
    def classes(self) -> tuple[Floats, Floats]:
        """Of the steps after the first, by length alone."""
        return classes_of(self.lengths[1:], np.zeros(len(self.lengths) - 1))

    @cached_property
    def span(self) -> float:
        return float(self.lengths.sum())

    @cached_property
    def longest(self) -> float:
        return float(self.lengths.max())

    @cached_property
    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return type(self), *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recursion) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash
