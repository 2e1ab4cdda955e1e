"""Products that only the tests have. They give no hints, and pay on several dates and with either sign."""

from dataclasses import dataclass

from levydask.products.cash_flows import CashFlowProduct

from levydask.products.terms import Dates, Level


@dataclass(frozen=True)
class Note(CashFlowProduct):
    """Above the barrier, a coupon of 0.05 and any that were missed. Above the strike, 1 too, and it ends.

    At expiry the holder loses what the basket has fallen below the barrier.
    """

    strike: Level
    barrier: Level

    dates, cash = Dates.OBSERVED, True

    def initial_state(self):
        return (0.0,)

    def on_observation(self, level, index, state):
        state[0] += 0.05
        if level < self.barrier:
            return 0.0, False
        coupons, state[0] = state[0], 0.0
        return coupons + (level >= self.strike), level >= self.strike

    def at_expiry(self, level, state):
        return min(level - self.barrier, 0.0)


@dataclass(frozen=True)
class Swap(CashFlowProduct):
    """The basket less the strike, on each observation."""

    strike: Level

    dates = Dates.OBSERVED

    def on_observation(self, level, index, state):
        return index * (level - self.strike), False


@dataclass(frozen=True)
class Bond(CashFlowProduct):
    """1, unless the basket ends below the barrier."""

    barrier: Level

    cash = True

    def at_expiry(self, level, state):
        return 1.0 if level > self.barrier else 0.0


@dataclass(frozen=True)
class Strip(CashFlowProduct):
    coupons: tuple[float, ...]

    dates = Dates.OBSERVED

    def on_observation(self, level, index, state):
        return self.coupons, False

    def at_expiry(self, level, state):
        return 100 * self.coupons
