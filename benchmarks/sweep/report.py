"""A sweep's findings, as Markdown tables."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.sweep import scores
from benchmarks.sweep.compare import Number
from benchmarks.sweep.jobs import write_job
from benchmarks.sweep.structures import features_of
from benchmarks.timing import print_table

# For each table, the rows that a number counts in.
_GROUPINGS: dict[str, Callable[[Number], list[str]]] = {
    "Pooled": lambda n: ["all", "prices" if n.name == "price" else "Greeks", *["exact"] * n.exact],
    "Product": lambda n: [n.draw.product + (", basket" if "basket" in n.draw.tags else "")],
    "Model": lambda n: [n.draw.model],
    "Estimator": lambda n: [f"{n.draw.settings['estimator']}: {n.estimator}"],
    "Sampling": lambda n: [asked := n.draw.settings["sampling"], f"{asked}: {n.sampling or 'no paths'}"],
    "Accuracy": lambda n: [n.draw.accuracy, *{"greek_error"} & {*n.draw.tags}],
    "Corner": lambda n: n.draw.corners or ["ordinary"],
    "Terms": lambda n: features_of(n.draw.spec),
    "Number": lambda n: [n.name.split()[0]],
    "Reference": lambda n: [n.reference.method],
}


def describe(number: Number) -> str:
    n, reference, method = number, number.reference, f"{number.estimator} {number.sampling}".strip()
    return (
        f"{n.score:+.1f}: {n.name} of trade {n.draw.number} ({' '.join(n.draw.tags)}; by {method}) is "
        f"{n.value:.9g} ± {n.stderr:.2g}, bias {n.bias:.2g}; {reference.method} gives {reference.value:.9g} "
        f"± {reference.error:.2g}"
    )


def print_report(numbers: list[Number], out: Path, worst: int) -> None:
    """Writes a job under `out` for each trade that it names."""
    _print_groups([n for n in numbers if n.status == "ok"])
    print_unpriced([n for n in numbers if n.status != "ok"], out)
    print_worst("Worst prices", [n for n in numbers if n.name == "price"], out, worst)
    print_worst("Worst Greeks", [n for n in numbers if n.name != "price"], out, worst)
    _print_totals(numbers)


def print_worst(title: str, numbers: list[Number], out: Path, count: int) -> None:
    """One line for a trade, so that one fault does not fill the list."""
    by_trade: dict[int, Number] = {}
    for number in sorted((n for n in numbers if n.scored), key=lambda n: -abs(n.score)):
        by_trade.setdefault(number.draw.number, number)
    print(f"{title}\n")
    for number in list(by_trade.values())[:count]:
        print(f"{describe(number)}\n    {_command(number, out)}")
    print()


def _print_totals(numbers: list[Number]) -> None:
    prices, greeks = [n for n in numbers if n.name == "price"], [n for n in numbers if n.name != "price"]
    for title, group in (("Prices", prices), ("Greeks", greeks)):
        statuses = [f"{count:,} {status}" for status, count in Counter(n.status for n in group).most_common()]
        unchecked = sum(n.status == "ok" and not n.scored for n in group)
        blunt = sum(n.scored and not n.sharp for n in group)
        print(f"{title}: {', '.join(statuses) or 0}")
        print(f"    of those ok, {unchecked:,} have no reference and {blunt:,} a blunt one")
        # A bias excuses any difference within it, so a large one must not go unseen.
        if loose := sum(
            n.status == "ok" and n.bias > max(n.stderr, abs(n.value) / 1000, n.floor) for n in group
        ):
            print(f"    and {loose:,} a bias above both their error and 0.1%")
    if withheld := sum(n.status == "withheld" and _has_derivative(n) for n in greeks):
        print(f"    of those withheld, {withheld:,} have a derivative that the reference finds to 1%")
    for name, group in scores.stepped(numbers).items():
        scored = [n for n in group if n.scored]
        print(
            f"Stepped {name}: {len(group):,}, of which {len(scored):,} have a reference and "
            f"{sum(n.sharp for n in scored):,} a sharp one\n"
            f"    of those with one, {scores.understated(group):.2%} are out by more than twice their bias"
        )
    if judged := scores.intervals(numbers):
        noise = math.sqrt(0.95 * 0.05 / len(judged))
        print(f"Pooled coverage: {scores.coverage(judged):.2%} ± {noise:.2%} of {len(judged):,} intervals")
    if judged := scores.intervals(numbers, bounds=True):
        print(f"Coverage of declared bounds: {scores.coverage(judged):.2%} of {len(judged):,}")
    print(f"Sum: {scores.sum_score(numbers):+.2f} errors, over {len(scores.book(numbers)):,} positions")


def _has_derivative(number: Number) -> bool:
    return number.reference.error < abs(number.reference.value) / 100


def _command(number: Number, out: Path) -> str:
    job = write_job(number.draw, out)
    return f"levydask run {job} --out {job.with_name('results.zarr')} --overwrite"


def _print_groups(numbers: list[Number]) -> None:
    for title, names_of in _GROUPINGS.items():
        groups = defaultdict(list)
        for number in numbers:
            for name in names_of(number):
                groups[name].append(number)
        header = [title, "Numbers", "Scored", "Sharp", "Intervals", "Held", "Wrong", "Worst", "Sum"]
        print_table(header, [[name, *_cells(groups[name])] for name in sorted(groups, key=str.lower)])


def _cells(numbers: list[Number]) -> list[str]:
    scored, intervals = [n for n in numbers if n.scored], scores.intervals(numbers)
    return [
        f"{len(numbers):,}",
        f"{len(scored) / len(numbers):.0%}",
        f"{sum(n.sharp for n in scored) / len(numbers):.0%}",
        f"{len(intervals):,}",
        f"{scores.coverage(intervals):.1%}" if intervals else "",
        f"{len(scores.wrong(numbers)):,}",
        f"{max((n.score for n in scored), key=abs):+.1f}" if scored else "",
        f"{scores.sum_score(numbers):+.1f}" if scores.book(numbers) else "",
    ]


def print_unpriced(numbers: list[Number], out: Path) -> None:
    """By status, and by message without its figures."""
    kinds = defaultdict(list)
    for number in numbers:
        kinds[number.status, re.sub(r"\d[\d.,]*(e[+-]?\d+)?", "#", number.message.split(";")[0])].append(
            number
        )
    for (status, message), found in sorted(kinds.items(), key=lambda item: (item[0][0], -len(item[1]))):
        where = Counter(f"{n.draw.product} {n.draw.settings['estimator']}" for n in found).most_common(4)
        print(f"{len(found)} {status}: {message}\n    most often {', '.join(f'{k} ({c})' for k, c in where)}")
        # `auto` has the least excuse, and then the furthest from its target.
        found.sort(key=lambda n: (n.draw.settings["estimator"] != "auto", -_miss(n)))
        for number in found[: 10 if status == "failed" else 2]:
            print(f"    {_command(number, out)}")
    print()


def _miss(number: Number) -> float:
    target = number.draw.target(number.value)
    return number.stderr / target if target and number.stderr > 0 else 0.0
