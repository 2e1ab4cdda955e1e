"""The cells of a draw's table, and its value at risk, beside their references; and whether they pass."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.sweep import scores
from benchmarks.sweep.cache import references, sampled_change
from benchmarks.sweep.compare import LIMIT, PRICE_FLOOR, Number, Outcome, wants_a_better_reference
from benchmarks.sweep.draws import Draw
from benchmarks.sweep.jobs import job_of
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import size_of
from benchmarks.sweep.report import print_unpriced, print_worst
from benchmarks.sweep.tables import shocked
from benchmarks.timing import print_table
from levydask.errors import InputError
from tests.pricing import groups_of

_SCORED = 3  # the first rows, which are as random as any
_CHEAP = "payoff", "forward", "fourier", "images", "riccati", "quadrature"
_SAMPLED = "sampling", "two grids"
_EXCEPTION, _DISOWNED = "it could not be priced", "is no guide"  # in messages


def compare(draw: Draw, cache: Path | None = None) -> Outcome:
    start = time.process_time()
    numbers = _ours(draw)
    priced = time.process_time()
    if any(number.status == "ok" for number in numbers):
        numbers = _with_references(numbers, cache)
    return Outcome(numbers, priced - start, time.process_time() - priced)


def _ours(draw: Draw) -> list[Number]:
    """A cell for each row, and then any value at risk and expected shortfall."""
    try:
        results = groups_of(job_of(draw))["/"].squeeze()
    except InputError as error:
        return [Number(draw, "table", "failed", str(error))]
    price, method = results["price"].item(), (results["estimator"].item(), results["sampling"].item())
    if math.isnan(price):
        return [Number(draw, "table", "failed", results["message"].item())]

    def number(name: str, value: float, stderr: float, message: str) -> Number:
        status = "disowned" if _DISOWNED in message else "ok"
        if not math.isfinite(value + stderr):
            status = "withheld" if message and _EXCEPTION not in message else "failed"
        # A stepped cell's `stderr` is its grid's error, which a price would call its bias.
        errors = (0.0, stderr) if method[0] == "stepping" else (stderr, 0.0)
        floor = PRICE_FLOOR * (size_of(draw.spec) + abs(price) + abs(value))
        return Number(draw, name, status, message, *method, value, *errors, floor)

    columns = "scenario", "scenario_pnl", "scenario_stderr", "scenario_message"
    rows = zip(*(results[column].values.tolist() for column in columns), strict=True)
    numbers = [number(f"cell {name}", *cell) for name, *cell in rows]
    for name in ("var", "es") if "var" in draw.settings else ():
        keys = name, f"{name}_stderr", "var_message"
        numbers.append(number(name, *(results[f"portfolio_{key}"].item() for key in keys)))
    return numbers


def _with_references(numbers: list[Number], cache: Path | None) -> list[Number]:
    numbers, draw = list(numbers), numbers[0].draw
    rows, (base,) = draw.settings["scenario_table"], references(draw.spec, [], 0, cache)
    # Quadrature on three assets or more is not cheap.
    whole = base.method in _CHEAP and len(draw.spec["trade"]["weights"]) < 3
    for place, row in enumerate(rows if whole else rows[:_SCORED]):
        if numbers[place].status == "ok" and math.isfinite(base.error):
            cell = numbers[place]._replace(reference=_change(draw.spec, row, base, 0, cache))
            # A blunt grid is left as it is, since a table needs too many.
            if wants_a_better_reference(cell) and (whole or abs(cell.score) > 2):
                better = _change(draw.spec, row, base, 1, cache)
                # A longer try that finds no reference must not clear a suspect.
                cell = cell._replace(reference=better) if math.isfinite(better.error) else cell
            numbers[place] = cell
    cells, tail = numbers[: len(rows)], numbers[len(rows) :]
    if tail and all(cell.scored and not cell.reference.stderr for cell in cells):
        found = _tail([cell.reference for cell in cells], draw.settings["var"])
        tail = [number._replace(reference=reference) for number, reference in zip(tail, found, strict=True)]
    return cells + tail


def _change(spec: Table, row: Table, base: Reference, effort: int, cache: Path | None) -> Reference:
    """In the position's value."""
    moved, found = shocked(spec, row), NO_REFERENCE
    if base.method in _SAMPLED:
        found = sampled_change(spec, moved, effort, cache)
    if not math.isfinite(found.error):
        before = references(spec, [], effort, cache)[0] if effort else base
        (after,) = references(moved, [], effort, cache)
        errors = after.bound + before.bound, math.hypot(after.stderr, before.stderr)
        found = Reference(after.value - before.value, *errors, after.method)
    return found._replace(value=spec["trade"]["quantity"] * found.value)


def _tail(changes: list[Reference], confidence: float) -> list[Reference]:
    """Both figures rise with every loss, so the ends of the losses' bounds give theirs."""
    size = -(-round(100 * (1 - confidence)) * len(changes) // 100)
    losses = [[side * each.bound - each.value for each in changes] for side in (-1, 0, 1)]
    tails = np.sort(losses, axis=1)[:, -size:]
    return [
        Reference(middle, max(high - middle, middle - low), 0.0, changes[0].method)
        for low, middle, high in (tails[:, 0].tolist(), tails.mean(axis=1).tolist())
    ]


def _kind(number: Number) -> str:
    return number.name.split()[0]


def faults(numbers: list[Number]) -> list[str]:
    """Why the sweep of tables fails; empty if it passes."""
    found = []
    if beyond := scores.wrong(numbers):
        found.append(f"{len(beyond)} numbers are beyond {LIMIT:g} errors")
    if failed := sum(n.status == "failed" for n in numbers):
        found.append(f"{failed} numbers or tables failed")
    judged = scores.intervals(numbers)
    # Each kind on its own, and all together however few they are.
    for name_of, fewest, least in (
        (lambda _: "all", 1, scores.COVERAGE[0]),
        (_kind, scores.TO_JUDGE_A_PRODUCT, scores.LEAST_OF_A_PRODUCT),
        (lambda n: n.draw.settings["sampling"], scores.TO_JUDGE_A_SAMPLING, scores.COVERAGE[0]),
        (lambda n: n.draw.product, scores.TO_JUDGE_A_PRODUCT, scores.LEAST_OF_A_PRODUCT),
    ):
        shares = scores.coverages(judged, name_of, fewest)
        found += [f"coverage of {name} is {x:.2%}, under {least:.0%}" for name, x in shares if x < least]
    if (share := scores.understated([n for n in numbers if n.stepped])) >= scores.UNDERSTATED_LIMIT:
        found.append(f"{share:.2%} of stepped numbers are out by more than twice their error")
    return found


_GROUPINGS: dict[str, Callable[[Number], str]] = {
    "Number": lambda n: _kind(n) + ", no var" * ("var" not in n.draw.settings),
    "Product": lambda n: n.draw.product,
    "Model": lambda n: n.draw.model,
    "Estimator": lambda n: n.estimator,
    "Reference": lambda n: n.reference.method,
}


def print_report(numbers: list[Number], out: Path, worst: int) -> None:
    """Writes a job under `out` for each trade that it names."""
    for title, name_of in _GROUPINGS.items():
        groups = defaultdict(list)
        for number in (n for n in numbers if n.scored):
            groups[name_of(number)].append(number)
        header = [title, "Scored", "Sharp", "Intervals", "Held", "Median", "Wrong", "Worst"]
        print_table(header, [[name, *_figures(groups[name])] for name in sorted(groups)])
    print_unpriced([n for n in numbers if n.status != "ok"], out)
    print_worst("Worst cells", [n for n in numbers if _kind(n) == "cell"], out, worst)
    print_worst("Worst tails", [n for n in numbers if _kind(n) != "cell"], out, worst)
    for kind in sorted(set(map(_kind, numbers))):
        group = [n for n in numbers if _kind(n) == kind]
        statuses = [f"{count:,} {status}" for status, count in Counter(n.status for n in group).most_common()]
        print(f"{kind}: {', '.join(statuses)}; {sum(n.scored for n in group):,} scored")
    stepped, judged = [n for n in numbers if n.stepped and n.scored], scores.intervals(numbers)
    print(f"Stepped: {scores.understated(stepped):.2%} of {len(stepped):,} are out by over twice their error")
    print(f"Pooled coverage: {scores.coverage(judged):.2%} of {len(judged):,} intervals")
    print(f"Median of |error| / stderr: {_median(judged):.2f}, where a normal error's is 0.67")


def _median(judged: list[Number]) -> float:
    ratios = [abs(n.value - n.reference.value) / n.stderr for n in judged]
    return float(np.median(ratios)) if ratios else math.nan


def _figures(scored: list[Number]) -> list[str]:
    judged = scores.intervals(scored)
    return [
        *(f"{count:,}" for count in (len(scored), sum(n.sharp for n in scored), len(judged))),
        *((f"{scores.coverage(judged):.1%}", f"{_median(judged):.2f}") if judged else ("", "")),
        f"{len(scores.wrong(scored)):,}",
        f"{max((n.score for n in scored), key=abs):+.1f}",
    ]
