"""Time stepping, for one asset: no paths and no standard error, and a bias that refining has measured."""

import math
from collections.abc import Callable

import numpy as np

from levydask.estimators.refinement import Refinement
from levydask.numerics.arrays import Floats
from levydask.products.linear import LinearPayoff
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.estimate import UNSEEN_PATHS
from levydask.valuation.request import Goal

LONGEST = 20.0  # modelled seconds. A pass is planned and run at one go, with no checkpoint on the way
# A job that fixes its paths asks for no error. These are then aimed at for a while, and settled for.
_AIMED, _AIMED_FOR, SETTLED_FOR = 1e-6, 0.3, 1e-4
_BEST_GAIN, _BEST_GAIN_OF_ASIANS, _SECONDS_A_STEP = 30, 1e5, 3e-9  # of a simulation, in variance
_OF_GUIDE = 1 / 30  # under a portfolio's error: biases add up, where noise adds in quadrature
_OF_LEAST_ERROR = 0.05  # what paths that leave the frame may add
# An error is loose if it is this share of the size, at a usual price. The default accuracy is not: coarse
# grids would save it about a millisecond, and cost it digits.
_LOOSE, _USUAL_PRICE = 8e-5, 0.05


def allowed_bias(goal: Goal, price: float, size: float) -> float:
    if goal.paths:
        return Goal(_AIMED).target(price, size)
    if goal.portfolio_error:
        return min(_OF_GUIDE * goal.guide, Goal(1e-3).target(price, size))
    return goal.target(price, size)


def negligible_bias(goal: Goal, size: float) -> float:
    return _OF_LEAST_ERROR * allowed_bias(goal, 0.0, size)


def stepped_or_simulated(case: Case, goal: Goal, simulated: Callable[[], Design]) -> Design:
    """Whichever is the quicker to the goal. Stepping first has the time that planning a run would take."""
    stepping = Stepping(case, goal)
    if not stepping.applies:
        return simulated()
    if design := stepping.within(stepping.head_start) or stepping.within(stepping.quickest_run):
        return design
    other = simulated()
    if other.method == "exact" and not other.steps:
        return other
    error = other.deviation / math.sqrt(other.blocks * other.block_paths or 1) + other.discount * other.bias
    arrives = error <= 1.5 * goal.target(other.discount * other.expected, other.size)
    seconds = other.blocks * other.block_cost if arrives and not other.no_error_bar(goal) else LONGEST
    design = stepping.within(min(seconds, LONGEST)) or stepping.so_far()
    if design is None:
        return other
    allowed = allowed_bias(goal, design.discount * design.known, design.size)
    return design if design.discount * design.bias <= max(allowed, error) else other


class Stepping:
    def __init__(self, case: Case, goal: Goal) -> None:
        self.case, self.goal, self._discount, self._size = case, goal, case.discount, case.size
        self._simulation_is_biased = case.contract.monitored_from is not None or case.has_a_choice
        loose = allowed_bias(goal, _USUAL_PRICE * self._size, self._size) >= _LOOSE * self._size
        self._refinement = Refinement([case], negligible_bias(goal, self._size), loose)

    @property
    def applies(self) -> bool:
        """Unless it is one integral or less, or is an Asian in a job that fixes its paths."""
        case, refinement, asian = self.case, self._refinement, self.case.contract.name == "asian"
        if not refinement.applies or not refinement.steps or (asian and self.goal.paths):
            return False
        if self._simulation_is_biased:
            return True
        if not refinement.moves:
            return False
        if case.is_scripted:
            return True
        return refinement.steps > 1 and (asian or not isinstance(case.payoff(), LinearPayoff))

    @property
    def head_start(self) -> float:
        """Simulation has a bias of its own where it is continuous or exercised, and is seldom the better."""
        if self._simulation_is_biased:
            return LONGEST / 4
        return 0.015 + 3e-4 * self._refinement.steps

    @property
    def quickest_run(self) -> float:
        """The modelled seconds that a simulation would take at best, once the price is roughly known."""
        if not self.goal.has_target or (design := self.so_far()) is None or not design.known:
            return 0.0
        gain = _BEST_GAIN_OF_ASIANS if self.case.contract.name == "asian" else _BEST_GAIN
        paths = (design.known / self._allowed(design.known)) ** 2 / gain
        return min(paths * self._refinement.steps * _SECONDS_A_STEP, LONGEST)

    def within(self, seconds: float) -> Design | None:
        """If it settles in this modelled time, counting what it has had."""
        if self._settles(1.0, _AIMED_FOR if self.goal.paths else seconds):
            return self.so_far()
        return self.so_far() if self.goal.paths and self._settles(SETTLED_FOR / _AIMED, seconds) else None

    def so_far(self) -> Design | None:
        if (prices := self._refinement.prices) is None:
            return None
        return Design(
            method="stepping",
            known=float(prices.values[0]),
            bias=float(prices.biases[0]),
            unseen_sample=math.sqrt(UNSEEN_PATHS) * self._size,
            discount=self._discount,
            size=self._size,
            tilt=np.zeros((0, 1)),
            goal=self.goal,
        )

    def _allowed(self, undiscounted: float) -> float:
        return allowed_bias(self.goal, self._discount * undiscounted, self._size) / self._discount

    def _settles(self, slack: float, seconds: float) -> bool:
        def allowed(values: Floats) -> Floats:
            return np.array([0.9 * slack * self._allowed(float(values[0]))])

        return self._refinement.settle(np.ones((1, 1)), allowed, seconds)
