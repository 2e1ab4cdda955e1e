"""A design tried on a pilot run, and how two such trials compare."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levydask.estimators.problem import Problem
from levydask.estimators.substeps import on_fine_enough_substeps
from levydask.models.increments import step_lengths
from levydask.models.outline import Knots
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.bridge import MOST_TERMS, knots_for
from levydask.montecarlo.plan import Line, Plan, Sampling
from levydask.montecarlo.tilts.survey import Unseen
from levydask.montecarlo.tilts.tails import BEYOND_THE_KERNEL, Tail
from levydask.numerics.gaussian import PROBABILITY_ERROR
from levydask.numerics.partial_sums import PartialSums
from levydask.valuation.design import ByRunLength, Design, Method
from levydask.valuation.estimate import Estimate, error_at, estimate
from levydask.valuation.sizing import blocks_to_start, blocks_wanted, doubled

# A pilot grows to a fifth of the run while its variance is rough, and else to a fiftieth until it is ample.
_ROUGH_ESS, _AMPLE_ESS, _LONGEST_PILOT = 100, 2000, 256  # the last is in blocks
_FOR_A_FIT = 0.06  # of the best run's time. Two fits that both fail then cost less than a fifth
# These decide only the speed. `benchmarks.sampling` measures them.
_SECONDS_A_BRIDGE, _SECONDS_A_TABLE, _MOST_TABLES, _BLOCKS_A_BRIDGE = 5e-4, 1e-4, 8, 8
_LONGEST_RETRIAL = 8  # blocks
_DEAREST = 300  # an outline's cost over a stepwise path's, as under a tilt that brings thousands of jumps
# Sobol' points cancel most of what one more path would add, where many like it are seen.
_OF_A_COMMON_SAMPLE = 0.1
_NO_SOBOL = "it is priced on pseudo-random paths, since its size or its model rules out Sobol' points"


class Candidate(NamedTuple):
    """A way to sample, with what is known of its weighted samples before any is drawn."""

    sampling: Sampling
    bound: float
    tail: Tail
    unseen: Unseen
    jump: float = 0.0  # the size of one that a large jump may bring
    growth: ByRunLength = ()  # of that
    past_fit: ByRunLength = ()  # the same, of what a regression leaves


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
    sampling, bound, tail, unseen, jump, growth, past_fit = candidate
    if problem.beyond_the_kernel and not (method == "control" and math.isfinite(bound)):
        tail = BEYOND_THE_KERNEL
    if problem.request.sampling == "sobol":
        sampling = bridged(problem, sampling, sobol=True) or sampling
    plan, base = Plan(problem.stream, problem.law, problem.payoff, sampling), problem.described
    slope = max(unseen.slope, jump * max(problem.steepness, abs(float(base.tilt.sum()))))
    design = replace(base, method=method, tail=tail)
    design = replace(design, known=base.known + sampling.fit.mean)
    design = replace(design, bound=bound, bias=unseen.bias, unseen_kink=unseen.kink)
    design = replace(design, unseen_sample=max(unseen.sample, jump), unseen_slope=slope)
    design = replace(design, unseen_growth=growth, unseen_past_fit=past_fit)
    design = _with_sobol_charges(problem, design, unseen.remote)
    return with_pilot(design.sampled_by(sampling, plan.block_cost), simulate(plan, 0, blocks), price)


def _with_sobol_charges(problem: Problem, design: Design, remote: float) -> Design:
    """The whole charge for unseen paths would be most of an error on Sobol' points. Less of it may do."""
    sample = design.unseen_sample
    if design.method != "control" and problem.has_no_rare_branch:
        less = max(remote, _OF_A_COMMON_SAMPLE * sample)
        slope = design.unseen_slope * less / sample if less < sample else math.inf
        return replace(design, unseen_by_sobol=less, slope_by_sobol=slope)
    # With no survey it is for paths that differ by the whole size. A short move cannot do that to a price,
    # though it can to a slope.
    unsurveyed = design.method == "plain" and problem.follows_its_level and problem.can_be_regressed
    if unsurveyed and problem.request.may_use_sobol and problem.unseen_move < 1:
        return replace(design, unseen_by_sobol=problem.unseen_payment(problem.unseen_move))
    return design


def bridged(problem: Problem, sampling: Sampling, sobol: bool, line: Line | None = None) -> Sampling | None:
    """On whole paths, unless they are too long to keep, or the law has no outline or far too dear a one."""
    payoff, law = problem.payoff, problem.law
    if payoff.weights.size > MOST_TERMS:
        return None
    knots: Knots = (len(payoff.times),)
    if sobol:
        knots = knots_for(payoff.times, law.assets, payoff.paying_dates, line.ends[:-1] if line else ())
    sampling = replace(sampling, sobol=sobol, line=line, knots=knots)
    outline, usual = Plan(0, law, payoff, sampling).outline, law.path_cost(step_lengths(payoff.times))
    return sampling if outline and outline.cost < _DEAREST * (usual + 10) else None


def worth_a_bridge(best: Trial) -> bool:
    """Whether tables, a pilot and the shortest run on whole paths could be quicker than the best so far."""
    if not best.design.goal.has_target or not best.rank.sound:
        return True
    dates = min(len(best.design.times), _MOST_TABLES)
    return (
        best.seconds
        > _SECONDS_A_BRIDGE + _SECONDS_A_TABLE * dates + _BLOCKS_A_BRIDGE * best.design.block_cost
    )


def retried(problem: Problem, trial: Trial, sampling: Sampling) -> Trial:
    """The same design on whole paths. Sobol' points need a longer pilot to show what they gain."""
    plan = Plan(problem.stream, problem.law, problem.payoff, sampling)
    design, pilot = trial.design, trial.pilot
    if math.isnan(design.plain_variance):
        design = replace(
            design, plain_variance=pilot.variance_ratio * (pilot.deviation / design.discount) ** 2
        )
    design = design.sampled_by(sampling, plan.block_cost)
    blocks = doubled(min(max(min(trial.wanted, design.most_blocks(design.goal)) / 128, 1), _LONGEST_RETRIAL))
    return with_pilot(design, simulate(plan, 0, blocks))


def with_pilot(design: Design, sums: PartialSums, price: float | None = None) -> Trial:
    """`price` stands in for the pilot's own, where a control's mean is not yet known."""
    pilot = estimate(design, sums)
    pilot = pilot if price is None else replace(pilot, price=price)
    return Trial(design, sums, pilot, blocks_wanted(design, pilot, design.goal))


def _explosion(problem: Problem, design: Design) -> list[str]:
    if design.tail.moments >= 2 or not problem.law.stochastic_volatility:
        return []
    time, times = problem.law.explosion_times().min(), problem.payoff.times
    years = np.interp(time, np.append(0.0, times), np.append(0.0, design.times))
    return [f"the variance of a price explodes after about {years:.2f} years"] * bool(time <= times[-1])


def sized(problem: Problem, trial: Trial) -> Design:
    """A long run can afford a longer pilot. It then needs a smaller margin, and seldom has to grow."""
    design, goal = trial.design, trial.design.goal
    if design.sampling is None:
        return design
    plan, most = Plan(problem.stream, problem.law, problem.payoff, design.sampling), design.most_blocks(goal)
    # A run on Sobol' points doubles until it is enough, so only an allocation needs to know its size.
    for _ in range(2 if goal.portfolio_error or (goal.has_target and not design.sobol) else 0):
        share = 5 if trial.pilot.variance_ess < _ROUGH_ESS else 50
        blocks = min(min(trial.wanted, most) // share, 8 * trial.sums.blocks, _LONGEST_PILOT)
        blocks = doubled(blocks + 1) // 2 if design.sobol else blocks
        if blocks >= 2 * trial.sums.blocks and (design.sobol or trial.pilot.variance_ess < _AMPLE_ESS):
            trial.sums.merge(simulate(plan, trial.sums.blocks, blocks))
            trial = with_pilot(design, trial.sums)
    refused = [_NO_SOBOL] * (problem.request.sampling == "sobol" and not design.sobol)
    pilot, notes = (
        trial.pilot,
        tuple(dict.fromkeys((*design.notes, *problem.notes, *refused, *_explosion(problem, design)))),
    )
    blocks, expected = min(blocks_to_start(design, pilot, goal), most), pilot.price / design.discount
    # What the tables of whole paths, and the normal distribution function, may misplace.
    scale = design.size if design.sampling.line else abs(expected - design.known)
    bias = design.bias + PROBABILITY_ERROR * scale * bool(design.sampling.knots)
    if goal.portfolio_error:
        # An allocation that misses goes on from where it is, so it may hope for more of Sobol' points.
        pilot = replace(pilot, order=2 * pilot.order - 1)
    deviation = pilot.deviation_at(blocks * design.block_paths)
    design = replace(design, expected=expected, deviation=deviation, order=pilot.order)
    return on_fine_enough_substeps(problem, replace(design, notes=notes, blocks=blocks, bias=bias))
