"""One draw's numbers beside their references."""

import math
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.sweep.cache import references
from benchmarks.sweep.draws import Draw
from benchmarks.sweep.jobs import job_of
from benchmarks.sweep.reference.aliases import Label
from benchmarks.sweep.reference.greeks import factors_of
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import needs_steps, size_of
from levydask.errors import InputError
from tests.pricing import groups_of

LIMIT = 5.0  # errors
# What rounding may cost any number, which is all that an exact one is allowed beyond its bias. It is a share
# of the trade's size plus the price, or for a Greek, of the size over the factor's scale.
PRICE_FLOOR, GREEK_FLOOR = 1e-10, 1e-8
# What the manual promises of an exact Greek, in a release whose Greeks have no `bias`.
EXACT_GREEK_SHARE = 1e-4
_SUSPECT = 3.5  # a score that earns a sampled reference a second, longer try


class Number(NamedTuple):
    draw: Draw
    name: str  # "price"; a Greek and its factor; or of a table, "cell" and its row, "var" or "es"
    status: str
    message: str
    estimator: str = ""
    sampling: str = ""  # of the price
    value: float = math.nan
    stderr: float = math.nan
    bias: float = 0.0
    floor: float = 0.0
    reference: Reference = NO_REFERENCE

    @property
    def scored(self) -> bool:
        return self.status == "ok" and math.isfinite(self.reference.error)

    @property
    def stepped(self) -> bool:
        """Its bias is then its error bar."""
        return self.estimator == "stepping"

    @property
    def mostly_bias(self) -> bool:
        """Simulated by regression or on a grid, with so much bias that its interval would cover too often."""
        return needs_steps(self.draw.spec) and self.bias > self.stderr / 4

    @property
    def exact(self) -> bool:
        """Or so nearly that rounding hides its error bar, which would then always cover."""
        return bool(LIMIT * self.stderr <= self.floor)

    @property
    def declared_bound(self) -> bool:
        return "is a bound" in self.message

    @property
    def own_error(self) -> float:
        return math.hypot(self.stderr, self.floor / LIMIT)

    @property
    def error(self) -> float:
        return math.hypot(self.own_error, self.reference.stderr)

    @property
    def sharp(self) -> bool:
        if self.stepped:
            return self.reference.error < self.bias + self.floor
        return self.reference.error < (self.floor + self.bias if self.exact else self.own_error) / 3

    def excess(self, allowed: float) -> float:
        """The signed part of the difference that is beyond the bias and `allowed`."""
        difference = self.value - self.reference.value
        return math.copysign(max(abs(difference) - self.bias - allowed, 0.0), difference)

    @property
    def score(self) -> float:
        if not math.isfinite(self.value - self.reference.value + self.error + self.bias):
            return math.inf
        if self.stepped:
            # Beyond the limit just where the difference is beyond that many biases, the bound and the floor.
            excess = self._replace(bias=0.0).excess(self.reference.bound)
            return excess / math.hypot(self.bias + self.floor / LIMIT, self.reference.stderr)
        return self.excess(self.reference.bound) / self.error

    @property
    def understated(self) -> bool:
        """Whether a stepped number is surely out by more than twice its bias."""
        allowed = self.bias + self.floor + self.reference.bound + _SUSPECT * self.reference.stderr
        return self.excess(allowed) != 0

    @property
    def covered(self) -> bool:
        return abs(self.excess(0.0)) <= 1.96 * self.error


class Outcome(NamedTuple):
    numbers: list[Number]
    own_seconds: float
    reference_seconds: float


def compare(draw: Draw, cache: Path | None = None) -> Outcome:
    start = time.process_time()
    price, *greeks = _ours(draw)
    priced = time.process_time()
    if price.status == "ok":
        (price,) = _with_references([price], [], cache)
        greeks = _with_references(greeks, draw.greeks, cache) if greeks else []
    return Outcome([price, *greeks], priced - start, time.process_time() - priced)


def _with_references(numbers: list[Number], labels: list[Label], cache: Path | None) -> list[Number]:
    spec = numbers[0].draw.spec
    numbers = [
        n._replace(reference=r) for n, r in zip(numbers, references(spec, labels, 0, cache), strict=True)
    ]
    if again := [i for i, number in enumerate(numbers) if wants_a_better_reference(number)]:
        found = references(spec, labels and [labels[i] for i in again], 1, cache)
        for i, reference in zip(again, found, strict=True):
            # A longer try that finds no reference must not clear a suspect.
            if math.isfinite(reference.error):
                numbers[i] = numbers[i]._replace(reference=reference)
    return numbers


def wants_a_better_reference(number: Number) -> bool:
    if not number.scored:
        return False
    # A grid's bound can hide any fault, and a finer grid is cheap.
    if not number.reference.stderr:
        return not number.sharp
    # More samples are dear. Sharp references of Greeks are scarce, so one that is nearly sharp gets them too.
    nearly = number.name != "price" and not number.sharp and number.reference.error < number.own_error / 2
    return nearly or abs(number.score) > _SUSPECT


def _ours(draw: Draw) -> list[Number]:
    try:
        groups = groups_of(job_of(draw))
    except InputError as error:
        return [Number(draw, "price", "failed", str(error))]
    row, size = groups["/"].isel(trade=0), size_of(draw.spec)
    keys = "status", "message", "estimator", "sampling", "price", "stderr", "bias"
    price = Number(draw, "price", *(row[key].item() for key in keys))
    price = price._replace(floor=PRICE_FLOOR * (size + abs(price.value)))
    if price.status != "ok" or not draw.greeks:
        return [price]
    rows = groups["/greeks"].to_dataframe().set_index(["greek", "factor"])
    numbers, factors = [price], factors_of(draw.spec)
    for label in draw.greeks:
        row, factor = rows.loc[label], factors[label]
        value, stderr, message = row["value"], row["stderr"], row["message"]
        floor = GREEK_FLOOR * size / factor.scale**factor.order
        if not stderr and "bias" not in row:
            floor += EXACT_GREEK_SHARE * abs(value)
        # A Greek may be withheld, but not in silence.
        status = "withheld" if math.isnan(value) and message else "ok"
        # Its error bar rests on the price's, and so is a bound if that is.
        message = message or (price.message if price.declared_bound else "")
        found = price.estimator, price.sampling, value, stderr, row.get("bias", 0.0), floor
        numbers.append(Number(draw, " ".join(label).strip(), status, message, *found))
    return numbers
