"""Rank every scenario on few paths, and then spend more near the tails (Broadie, Du and Moallemi).

Each round is a pure function of the tiles so far, so a resumed run takes the same rounds.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats, Integers
from levydask.pricing.table import Table
from levydask.pricing.table_totals import Holdings, Totals
from levydask.pricing.tiles import TileWork
from levydask.risk.effort import Effort
from levydask.risk.revaluation import Revaluation
from levydask.valuation.request import USUAL_VAR_ERROR

_MOST_ROUNDS = 12
# A contract's round may cost this many first looks at a year of days, at the usual error. Without a limit, a
# perfect hedge would never finish, since all of its P&L is noise.
_MOST_LOOKS, _DAYS = 32, 250
_AIM, _GAIN, _MOST_CHOSEN = 0.9, 0.75, 0.95  # of the error asked; and of the variance, twice


class _Miss(NamedTuple):
    """Of a total that has not reached its error."""

    rows: Integers
    excess: float  # its error, over the one asked


@dataclass
class TailRounds:
    table: Table
    holdings: Holdings
    confidences: Sequence[float]
    var_error: float
    _levels: dict[Revaluation, int] = field(default_factory=lambda: defaultdict(int))
    _rounds: int = 0

    def after(self, totals: Totals) -> list[TileWork]:
        """The tiles of the next round, if there is to be one."""
        misses = {total: miss for total in range(len(totals.pnl)) if (miss := self._miss(totals, total))}
        self._rounds += 1
        if not misses or self._rounds > _MOST_ROUNDS:
            return []
        wanted: dict[Revaluation, set[int]] = defaultdict(set)
        for total, gains in self._gains(misses).items():
            variance = float(np.mean(totals.stderrs[total, misses[total].rows] ** 2))
            for contract in _chosen(gains, variance, misses[total].excess):
                wanted[contract].update(misses[total].rows.tolist())
        tiles = []
        for section in self.table.sections:
            strips = [
                self.table.strip(each.contract, each.basis, sorted(rows), self._next_effort(each.contract))
                for each in section.strips
                if (rows := wanted.get(each.contract))
            ]
            tiles += self.table.add(section, strips)
        for contract in wanted:
            self._levels[contract] += 1
        return tiles

    def _miss(self, totals: Totals, total: int) -> _Miss | None:
        tails = [totals.tail(total, confidence) for confidence in self.confidences]
        missed = [(t.candidates, excess) for t in tails if t and (excess := t.excess(self.var_error)) > 1]
        if not missed:
            return None
        return _Miss(np.unique(np.concatenate([rows for rows, _ in missed])), max(e for _, e in missed))

    def _gains(self, misses: dict[int, _Miss]) -> dict[int, list[tuple[Revaluation, float, float]]]:
        """For each total, the contracts that could do better: the variance at stake in each, and its cost."""
        gains = defaultdict(list)
        for section, stakes in self.holdings.stakes.items():
            held = [row for row, total in enumerate(stakes.totals.tolist()) if total in misses]
            if not held:
                continue
            sheet = self.table.sheet(section)
            variances: Floats = np.maximum(sheet.stderrs - sheet.lasting, 0.0) ** 2
            for total, place, net, _ in zip(*(column[held].tolist() for column in stakes), strict=True):
                strip, rows = section.strips[place], misses[total].rows
                effort = self._next_effort(strip.contract)
                if (gain := net * net * float(variances[place, rows].mean())) and self._is_open(
                    strip.contract, effort, len(rows)
                ):
                    gains[total].append(
                        (strip.contract, gain, self.table.cost(strip.contract, effort) * len(rows))
                    )
        return gains

    def _next_effort(self, contract: Revaluation) -> Effort:
        return Effort(self._levels[contract] + 1)

    def _is_open(self, contract: Revaluation, effort: Effort, rows: int) -> bool:
        looks = _MOST_LOOKS * max(USUAL_VAR_ERROR / self.var_error, 1.0) ** 2
        affordable = rows * effort.growth <= looks * max(len(self.table.shocks.names), _DAYS)
        return affordable and contract.gains_from(effort)


def _chosen(
    gains: list[tuple[Revaluation, float, float]], variance: float, excess: float
) -> list[Revaluation]:
    """The best value for their cost, until enough should be gained. None, if little could be."""
    gains = sorted(gains, key=lambda each: each[2] / each[1])
    gained = np.cumsum([gain for _, gain, _ in gains])
    needed = variance * (1 - (_AIM / excess) ** 2)
    if gained[-1] < min(needed, variance / 4):
        return []
    count = int(gained.searchsorted(min(needed / _GAIN, _MOST_CHOSEN * gained[-1]))) + 1
    return [contract for contract, _, _ in gains[:count]]
