"""A design tried on a pilot run, and how two such trials compare."""

import math
from dataclasses import replace
from typing import NamedTuple

from levydask.estimators.problem import Problem
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.plan import Plan, Sampling
from levydask.montecarlo.tilts.survey import Unseen
from levydask.montecarlo.tilts.tails import BEYOND_THE_KERNEL, Tail
from levydask.numerics.partial_sums import PartialSums
from levydask.valuation.design import Design, Method
from levydask.valuation.estimate import Estimate, error_at, estimate
from levydask.valuation.sizing import blocks_to_start, blocks_wanted

# A pilot grows to a fifth of the run while its variance is rough, and else to a fiftieth until it is ample.
_ROUGH_ESS, _AMPLE_ESS, _LONGEST_PILOT = 100, 2000, 256  # the last is in blocks
_FOR_A_FIT = 0.06  # of the best run's time. Two fits that both fail then cost less than a fifth


class Candidate(NamedTuple):
    """A way to sample, with what is known of its weighted samples before any is drawn."""

    sampling: Sampling
    bound: float
    tail: Tail
    unseen: Unseen
    jump: float = 0.0  # the size of one that a large jump may bring


class Rank(NamedTuple):
    """Lower is better, field by field: an error bar that can be believed comes before speed."""

    no_error_bar: bool = False  # no number of paths would give it an error bar
    heavy_tailed: bool = False  # its samples may have no third moment
    too_long: bool = False  # it would not finish within the paths allowed
    cost: float = -math.inf  # modelled seconds to the target; or with none in reach, log(variance × time)

    @property
    def sound(self) -> bool:
        return not (self.no_error_bar or self.heavy_tailed)


class Trial(NamedTuple):
    design: Design
    sums: PartialSums
    pilot: Estimate
    wanted: int = 0  # blocks

    @property
    def is_exact(self) -> bool:
        return self.design.sampling is None

    @property
    def seconds(self) -> float:
        return self.wanted * self.design.block_cost

    @property
    def rank(self) -> Rank:
        design, pilot, goal = self.design, self.pilot, self.design.goal
        if self.is_exact:
            return Rank()
        usual = math.inf if goal.has_target else max(4 * design.asked_blocks(goal), 128)
        too_long, cost = self.wanted > min(usual, design.most_blocks(goal)), self.seconds
        if too_long or not goal.has_target:
            blocks = min(self.wanted, design.most_blocks(goal))
            error = error_at(design, pilot, blocks * design.block_paths) if pilot.hits >= 10 else design.size
            error = pilot.stderr * math.sqrt(self.sums.blocks / blocks) if pilot.from_bound else error
            cost = 2 * math.log(max(error, 1e-300)) + math.log(design.block_cost * blocks)
        return Rank(design.no_error_bar(goal), design.tail.moments < 3, too_long, cost)


def spare_seconds(best: Trial) -> float:
    """What may be spent on the chance of a better design."""
    seconds = min(best.wanted, best.design.most_blocks(best.design.goal)) * best.design.block_cost
    return _FOR_A_FIT * seconds if best.rank.sound else max(seconds, 100 * best.design.block_cost, 0.1)


def exact(base: Design, mean: float, error: float = 0.0) -> Trial:
    """From the undiscounted mean of the payoff."""
    design = replace(base, known=max(base.certain + mean, base.floor), bias=error)
    return Trial(design, PartialSums(), estimate(design, PartialSums()))


def pilot_run(
    problem: Problem, method: Method, candidate: Candidate, blocks: int = 1, price: float | None = None
) -> Trial:
    sampling, bound, tail, unseen, jump = candidate
    if problem.beyond_the_kernel and not (method == "control" and math.isfinite(bound)):
        tail = BEYOND_THE_KERNEL
    plan, base = Plan(problem.stream, problem.law, problem.payoff, sampling), problem.described
    slope = max(unseen.slope, jump * max(1.0, abs(float(base.tilt.sum()))))
    design = replace(base, method=method, sampling=sampling, block_cost=plan.block_cost, tail=tail)
    design = replace(design, known=base.known + sampling.fit.mean)
    design = replace(design, bound=bound, bias=unseen.bias, unseen_kink=unseen.kink)
    design = replace(design, unseen_sample=max(unseen.sample, jump), unseen_slope=slope)
    return with_pilot(design, simulate(plan, 0, blocks), price)


def with_pilot(design: Design, sums: PartialSums, price: float | None = None) -> Trial:
    """`price` stands in for the pilot's own, where a control's mean is not yet known."""
    pilot = estimate(design, sums)
    pilot = pilot if price is None else replace(pilot, price=price)
    return Trial(design, sums, pilot, blocks_wanted(design, pilot, design.goal))


def sized(problem: Problem, trial: Trial) -> Design:
    """A long run can afford a longer pilot. It then needs a smaller margin, and seldom has to grow."""
    design, goal = trial.design, trial.design.goal
    if design.sampling is None:
        return design
    plan, most = Plan(problem.stream, problem.law, problem.payoff, design.sampling), design.most_blocks(goal)
    for _ in range(2 if goal.has_target else 0):
        share = 5 if trial.pilot.variance_ess < _ROUGH_ESS else 50
        blocks = min(min(trial.wanted, most) // share, 8 * trial.sums.blocks, _LONGEST_PILOT)
        if blocks >= 2 * trial.sums.blocks and trial.pilot.variance_ess < _AMPLE_ESS:
            trial.sums.merge(simulate(plan, trial.sums.blocks, blocks))
            trial = with_pilot(design, trial.sums)
    pilot, notes = trial.pilot, tuple(dict.fromkeys((*design.notes, *problem.notes)))
    design = replace(design, expected=pilot.price / design.discount, deviation=pilot.deviation, notes=notes)
    return replace(design, blocks=min(blocks_to_start(design, pilot, goal), most))
