"""Raise the targets of price entries until the portfolio's error is met."""

import math
from collections.abc import Iterator, Mapping

from levydask.planning.allocation import allocate
from levydask.planning.estimate import estimate
from levydask.planning.goal import Goal
from levydask.work.agenda import Ledger

# Each round aims a tenth lower in variance, so this is a factor of 10^8.
_MOST_MISSES = 200


def allocation_rounds(
    exposures: Mapping[str, float], ledger: Ledger, goal: Goal, name: str
) -> Iterator[None]:
    """Yield whenever there are new targets to simulate. `exposures` are net positions by unit key."""
    entries = {key: ledger.entries[key] for key in exposures}
    entries = {key: entry for key, entry in entries.items() if entry.target and not entry.fault}
    designs, sizes = [entry.plan for entry in entries.values()], [exposures[key] for key in entries]

    def missed() -> bool:
        live = ((exposures[key], entry) for key, entry in entries.items() if not entry.fault)
        return (
            math.hypot(*(size * estimate(e.plan, e.sums).stderr for size, e in live)) > goal.portfolio_error
        )

    if not entries or (name not in ledger.misses and not missed()):
        return
    known_to_miss = False
    for misses in range(ledger.misses.get(name, 0), _MOST_MISSES):
        # Saved with the targets, so that a resumed run takes up the same round.
        ledger.misses = {name: misses}
        for (key, entry), blocks in zip(entries.items(), allocate(designs, sizes, goal, misses), strict=True):
            if blocks > entry.target:
                entry.target = blocks
                ledger.unsaved.add(key)
        if not all(entry.complete or entry.fault for entry in entries.values()):
            yield
            known_to_miss = False
        if not (known_to_miss := known_to_miss or missed()):
            return
