"""What a sweep's numbers add up to, and whether they pass."""

import math
from collections import defaultdict
from collections.abc import Callable

from benchmarks.sweep.compare import LIMIT, Number

SUM_LIMIT = 4.0
COVERAGE, LEAST_OF_A_PRODUCT = (0.94, 0.97), 0.92
# Fewer intervals than these would miss those figures by chance.
TO_JUDGE_A_SAMPLING, TO_JUDGE_A_PRODUCT = 1000, 200
UNDERSTATED_LIMIT = 0.01


def wrong(numbers: list[Number]) -> list[Number]:
    return [n for n in numbers if n.scored and abs(n.score) > LIMIT]


def intervals(numbers: list[Number], bounds: bool = False) -> list[Number]:
    """The simulated numbers whose references are sharp enough to judge an error bar.

    Declared bounds are kept apart: they cover too often by design, and would hide bars that cover too seldom.
    """
    simulated = [n for n in numbers if n.scored and not n.exact and not n.mostly_bias]
    return [n for n in simulated if n.sharp and n.declared_bound == bounds]


def stepped(numbers: list[Number]) -> dict[str, list[Number]]:
    found = [n for n in numbers if n.stepped and n.status == "ok"]
    return {
        "prices": [n for n in found if n.name == "price"],
        "Greeks": [n for n in found if n.name != "price"],
    }


def understated(found: list[Number]) -> float:
    """The share of those with a reference that are out by more than twice their bias."""
    scored = [n for n in found if n.scored]
    return sum(n.understated for n in scored) / max(len(scored), 1)


def coverage(judged: list[Number]) -> float:
    return sum(n.covered for n in judged) / len(judged) if judged else math.nan


def coverages(judged: list[Number], name_of: Callable[[Number], str], least: int) -> list[tuple[str, float]]:
    groups = defaultdict(list)
    for number in judged:
        groups[name_of(number)].append(number)
    return [(name, coverage(group)) for name, group in groups.items() if len(group) >= least]


def book(numbers: list[Number]) -> list[tuple[Number, float]]:
    """Simulated prices, each with the quantity at which its job asks for an error of 1.

    A skewed sample's own error rises with its mean, so quantities of 1 / stderr would show a bias where there
    is none. Greeks are left out, because they share their trade's paths.
    """
    prices = [n for n in numbers if n.name == "price" and n.scored and not n.exact]
    targets = [(n, n.draw.target(n.reference.value)) for n in prices]
    return [(n, 1 / target) for n, target in targets if target and n.reference.error < target / 3]


def sum_score(numbers: list[Number]) -> float:
    positions = book(numbers)
    if not positions:
        return 0.0
    # Repeats of a trade share its reference, whose error therefore does not average away.
    shared: dict[int, float] = defaultdict(float)
    for n, quantity in positions:
        shared[n.draw.number] += n.reference.stderr * quantity
    error = math.hypot(*(n.own_error * quantity for n, quantity in positions), *shared.values())
    return sum(n.excess(n.reference.bound) * quantity for n, quantity in positions) / error


def faults(numbers: list[Number]) -> list[str]:
    """Why the sweep fails; empty if it passes."""
    found = []
    if beyond := wrong(numbers):
        found.append(f"{len(beyond)} numbers are beyond {LIMIT:g} errors plus their bias")
    (low, high), judged = COVERAGE, intervals(numbers)
    if not low <= (share := coverage(judged)) <= high:
        found.append(f"pooled coverage is {share:.2%}, outside {low:.0%} to {high:.0%}")
    for name, share in coverages(judged, lambda n: n.draw.settings["sampling"], TO_JUDGE_A_SAMPLING):
        if not low <= share <= high:
            found.append(f"coverage under sampling = {name} is {share:.2%}, outside {low:.0%} to {high:.0%}")
    for name, share in coverages(judged, lambda n: n.draw.product, TO_JUDGE_A_PRODUCT):
        if share < LEAST_OF_A_PRODUCT:
            found.append(f"coverage of {name} is {share:.2%}, under {LEAST_OF_A_PRODUCT:.0%}")
    if not abs(score := sum_score(numbers)) <= SUM_LIMIT:
        found.append(f"the sum is {score:+.1f} errors out")
    for name, group in stepped(numbers).items():
        if (share := understated(group)) >= UNDERSTATED_LIMIT:
            found.append(f"{share:.2%} of stepped {name} are out by more than twice their bias")
    return found
