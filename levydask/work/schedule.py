"""The stages of a run, in order: prices, the portfolio's error, and then Greeks and scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from levydask.inputs.book import Book, net_positions
from levydask.inputs.job import Settings
from levydask.planning.goal import Goal
from levydask.risk.scenarios import Scenario
from levydask.work.agenda import Ledger
from levydask.work.portfolio import allocation_rounds
from levydask.work.risk_units import RiskUnits, risk_units
from levydask.work.units import PriceUnit, Unit

# It works through the units of a named stage, and is false if the deadline came first.
Finish = Callable[[str, Sequence[Unit]], bool]


@dataclass(frozen=True)
class Work:
    prices: list[PriceUnit]
    risk: RiskUnits

    @property
    def keys(self) -> list[str]:
        return [unit.key for unit in (*self.prices, *self.risk.all())]


def work_through(
    book: Book, settings: Settings, scenarios: Sequence[Scenario], job: str, ledger: Ledger, finish: Finish
) -> Work:
    """`job` is the same for the same inputs."""
    goal, net = Goal.of(settings.accuracy), net_positions(book.positions)
    prices = [
        PriceUnit(
            case, settings.seed, settings.estimator, goal.for_position(net[case.contract.key], len(net))
        )
        for case in book.cases
    ]
    if finish("prices", prices) and goal.portfolio_error:
        exposures = {unit.key: net[unit.case.contract.key] for unit in prices}
        for _ in allocation_rounds(exposures, ledger, goal, f"{job} {goal}"):
            if not finish("portfolio", [unit for unit in prices if not ledger.entries[unit.key].fault]):
                break
    risk = risk_units(book, prices, ledger.entries, settings.greeks, scenarios)
    finish("risk", risk.all())
    return Work(prices, risk)
