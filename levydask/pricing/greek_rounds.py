"""Further rounds, with smaller bumps, for the Greeks whose bias is not yet small."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from levydask.pricing.risk_work import GreekWork
from levydask.risk.refinement import next_bump
from levydask.risk.sensitivities import Sensitivity
from levydask.runtime.work import Ledger


@dataclass
class Rounds:
    """Of one contract's family of Greeks."""

    items: list[GreekWork] = field(default_factory=list)
    sensitivities: dict[tuple[str, str], list[Sensitivity]] = field(
        default_factory=dict
    )  # by Greek and factor


class GreekRounds:
    """A round is an item like any other, so a resumed run finds each in the ledger and goes on from it."""

    def __init__(self, greeks: Collection[str], ledger: Ledger) -> None:
        self._ledger = ledger
        # Gamma does not exist where delta does not.
        self._wanted = {*greeks, "delta"} if "gamma" in greeks else set(greeks)
        self._rounds: dict[tuple[str, str], Rounds] = {}

    def of(self, item: GreekWork) -> Rounds:
        return self._rounds.setdefault((item.case.contract.key, item.family), Rounds())

    def after(self, items: Sequence[GreekWork]) -> list[GreekWork]:
        """Take in the results of one round, and return the items of the next."""
        following = []
        for item in items:
            rounds, bumps = self.of(item), []
            rounds.items.append(item)
            for result in self._sensitivities(item):
                history = rounds.sensitivities.setdefault((result.measure, result.factor), [])
                history.append(result)
                if result.measure in self._wanted and (bump := next_bump(history)):
                    bumps.append((result.measure, result.factor, bump))
            if bumps:
                following.append(replace(item, bumps=tuple(bumps)))
        return following

    def _sensitivities(self, item: GreekWork) -> list[Sensitivity]:
        entry, priced = self._ledger.result_of(item), self._ledger.result_of(item.price)
        if not (entry and priced):
            return []
        return item.sensitivities(entry, item.price.result(priced))
