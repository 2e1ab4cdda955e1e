"""What the planner decides for a contract. It is plain data, so that a store can keep it with the sums."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from levydask.montecarlo.plan import Sampling
from levydask.montecarlo.tilts.tails import Tail
from levydask.numerics.arrays import Floats
from levydask.valuation.request import Goal

Method = Literal[
    "exact", "stepping", "control", "smoothing", "regression", "least_squares", "esscher", "plain"
]
# Paths spent on a contract whose error bar could not be believed at any size.
HOPELESS_PATHS = 2**20

RUN_LENGTHS = 2.0 ** np.arange(12, 29, 4)  # in paths
ByRunLength = tuple[float, ...]  # a factor for each of those, or none if all are 1


def factor_at(factors: ByRunLength, paths: float) -> float:
    if not factors:
        return 1.0
    return math.exp(np.interp(math.log(max(paths, 1.0)), np.log(RUN_LENGTHS), np.log(factors)))


@dataclass(frozen=True, eq=False)
class Design:
    """price = discount × (known + the mean of the weighted samples)."""

    method: Method = "exact"
    estimator: str = "ClosedForm"  # the class that made it, and that runs and finishes it
    sampling: Sampling | None = None  # None if `known` is the whole of it
    known: float = 0.0
    certain: float = 0.0  # the part of `known` that is paid whatever happens
    floor: float = -np.inf  # the least that it can be worth, undiscounted
    bias: float = 0.0  # of any integral or grid, and of what is bounded and not sampled; undiscounted
    grid_bias: float = 0.0  # the part of that which is from the time grid of a stochastic volatility
    bound: float = np.inf  # on the size of a weighted sample
    unseen_sample: float = 0.0  # the size of the largest weighted samples, which may be too rare to be seen
    unseen_by_sobol: float = np.inf  # the same under Sobol' points, if less
    unseen_slope: float = 0.0  # the most that one of those changes, for each relative change in the prices
    slope_by_sobol: float = np.inf  # the same under Sobol' points, if less
    unseen_kink: float = 0.0  # the same, of paths with no jump, whose kink no tilt leads to
    unseen_growth: ByRunLength = ()  # of `unseen_sample` and `unseen_slope`
    unseen_past_fit: ByRunLength = ()  # replaces that in the price, the one result that a regression serves
    tail: Tail = field(default_factory=Tail)
    control: int = 0  # which of the payoff's controls it uses, if any
    hinted: bool = True  # the payoff's hints passed their test
    notes: tuple[str, ...] = ()

    discount: float = 1.0
    size: float = 1.0
    steps: int = 0  # of the grid of a continuous average, or the fineness of continuous monitoring
    times: Floats = field(default_factory=lambda: np.zeros(0))
    tilt: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # θ*, as (date, asset)
    auto_would_tilt: bool = False  # where the job asked for plain paths
    plain_is_finite: bool = True  # the payoff itself has a variance
    plain_variance: float = np.nan  # undiscounted, from a pilot, where smoothed samples cannot show it

    goal: Goal = field(default_factory=Goal)  # that it was made for
    block_cost: float = 0.0  # modelled seconds
    expected: float = 0.0  # the undiscounted price, in the pilot
    deviation: float = 0.0  # of one discounted sample, as the pilot foresees it for the run
    order: float = 1.0  # as in an `Estimate`
    blocks: int = 0  # the first size of the run

    @property
    def block_paths(self) -> int:
        return self.sampling.block_paths if self.sampling else 0

    @property
    def sobol(self) -> bool:
        return bool(self.sampling and self.sampling.sobol)

    def unseen_in_price(self, paths: float) -> float:
        """The `unseen_sample` that the error of a run of this length allows for."""
        return self.unseen_sample * factor_at(self.unseen_past_fit or self.unseen_growth, paths)

    def sampled_by(self, sampling: Sampling, block_cost: float) -> Self:
        design = replace(self, sampling=sampling, block_cost=block_cost)
        if not sampling.sobol:
            return design
        sample, slope = (
            min(self.unseen_sample, self.unseen_by_sobol),
            min(self.unseen_slope, self.slope_by_sobol),
        )
        return replace(design, unseen_sample=sample, unseen_slope=slope)

    def most_blocks(self, goal: Goal) -> int:
        return max(goal.max_paths // self.block_paths, self.asked_blocks(goal), 1)

    def asked_blocks(self, goal: Goal) -> int:
        return -(-goal.paths // self.block_paths)

    def no_error_bar(self, goal: Goal) -> bool:
        return self.tail.moments < 2 or self.tail.least_paths > max(goal.max_paths, HOPELESS_PATHS)
