"""From differences of a priced case to a plan for simulating them."""

import contextlib
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from levydask.estimators.choice import choose
from levydask.estimators.grid import GridBias, can_extrapolate
from levydask.estimators.planner import problem_for, simulated_design
from levydask.estimators.smoothing import smoothed_for_greeks
from levydask.estimators.substeps import for_differences
from levydask.fourier.transform import NoConvergenceError
from levydask.montecarlo.paired import paired_block_cost, simulate_paired
from levydask.montecarlo.plan import Fit, Line, Plan
from levydask.products.exercise import Exercisable
from levydask.risk.differences import Difference, Differences
from levydask.risk.effort import Effort
from levydask.risk.plan import RiskPlan, Variant
from levydask.risk.reuse import ReusedDesign, has_a_mismatch
from levydask.risk.scenarios import Moves, has_dates_or_a_rule
from levydask.risk.shocks import Shocked
from levydask.risk.smoothing import on_lines_of_their_own
from levydask.risk.softening import softened
from levydask.risk.stepped import stepped_plan
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.request import Request
from levydask.valuation.sizing import doubled

_SHARED_DIRECTIONS = np.zeros((0, 0, 0))
_PILOT_BLOCKS = 4
_FEWEST_GREEK_BLOCKS, _FEWEST_SMOOTHED_BLOCKS = 32, 4
_OF_THE_PRICES_TIME = 4.0
# A half-space that follows each spot needs an integral for each, which outgrows the simulation.
_MOST_ASSETS_TO_FOLLOW = 8
_SHARING = ("delta", "gamma")  # they have variants in common, so neither can be planned alone
_GRID_UNKNOWN = "the error of the grid of its continuous average could not be estimated"


@dataclass(frozen=True)
class RiskPlanner:
    design: Design  # of the price
    blocks: int  # that the price took
    request: Request
    line: Line | None = None  # along which Greeks are smoothed, whether the price was or not
    sized: bool = False  # `blocks` is already that of the Greeks
    effort: Effort = Effort()  # noqa: RUF009
    costed: bool = True  # a plan that is run at one go needs no cost

    def plan(self, differences: Differences, small: bool) -> RiskPlan:
        """After `small` changes the price's design is kept, if sound. After a shock it may be useless."""
        cases = differences.variants
        if self.design.method == "stepping":
            goal, greek_error = self.request.goal, self.request.greek_error
            if stepped := stepped_plan(self.design, differences, goal, greek_error, self.effort):
                return stepped
            design = simulated_design(cases[0], self.request)
            blocks = self.effort.blocks(design, design.blocks, goal)
            return replace(self, design=design, blocks=blocks, line=None, sized=False).plan(
                differences, small
            )
        if self.line and (smoothed := self._smoothed(cases[0], self.line)):
            return self._within_budget(smoothed.plan(differences, small), smoothed.design)
        design, greek_error = self.design, self.request.greek_error * (differences.asked[0].measure != "pnl")
        if small and design.grid_bias and (design.method == "regression" or greek_error):
            design = for_differences(
                problem_for(cases[0], self.request, design.steps, design), design, greek_error
            )
        return replace(self, design=design)._simulated(differences, small)

    def _simulated(self, differences: Differences, small: bool) -> RiskPlan:
        cases = differences.variants
        asked = [_with_its_effect(difference, cases) for difference in differences.asked]
        if self.design.sampling and self._is_too_short_for_sobol(asked):
            stepwise = replace(self.design, sampling=self.design.sampling.stepwise)
            return replace(self, design=stepwise)._simulated(differences, small)
        variants = self._kept(self.design, 0, differences, range(len(cases)) if small else [0])
        greeks = asked[0].measure != "pnl"
        if not greeks:  # prices under two designs differ on every path
            asked = [q if q.terms[0][0] in variants else q._replace(jumps=True, shift=1.0) for q in asked]
        if variants and has_a_mismatch(cases[0], self.design):
            asked = [_beside_a_mismatch(difference, variants) for difference in asked]
        blocks, spare_index = self._greek_blocks if greeks else self.blocks, len(cases)
        for place, difference in enumerate(asked if greeks and self.design.sampling else ()):
            if difference.measure not in _SHARING and (
                replanned := self._replanned(difference, differences, variants)
            ):
                group, wanted = replanned
                group[spare_index] = group.pop(0)
                asked[place], spare_index = difference.with_base(spare_index), spare_index + 1
                variants, blocks = variants | group, max(blocks, wanted)
        for index in range(len(cases)):
            if index in variants:
                continue
            if greeks or not index:
                design = self._design(cases[index])
                variants[index], wanted = self._own(index, design)
            else:
                design, variants[index], wanted = self._shocked(index, cases[index])
            blocks = max(blocks, wanted)
            if wanted and not greeks:
                variants |= self._neighbours(design, index, differences, variants)
        if asked[0].measure in _SHARING:
            asked = on_lines_of_their_own(asked, variants, cases[0], self.design.steps)
        groups = max((v.sampling.groups for v in variants.values() if v.sampling), default=0)
        ordered = self._on_grid([variants[index] for index in range(len(variants))], cases, greeks)
        asked = softened(asked, ordered, cases[0], self.design)
        padded = tuple(v._replace(sampling=v.sampling.padded(groups)) if v.sampling else v for v in ordered)
        directions = self.design.sampling.directions if self.design.sampling else _SHARED_DIRECTIONS
        simulated = any(padded[index].sampling for difference in asked for index, _ in difference.terms)
        plan = RiskPlan(tuple(asked), padded, directions, self.design.steps, blocks if simulated else 0)
        discount = self.design.discount
        sample, slope = discount * self.design.unseen_sample, discount * self.design.unseen_slope
        kink, growth = discount * self.design.unseen_kink, self.design.unseen_growth
        plan = replace(plan, unseen_sample=sample, unseen_slope=slope, unseen_kink=kink, unseen_growth=growth)
        if cases[0].has_a_choice:
            plan = replace(
                plan, bias=discount * self.design.bias * (_of_a_rule(cases[0], self.design) if greeks else 1)
            )
        elif plan.steps and not cases[0].contract.continuous:
            plan = replace(plan, bias=discount * self.design.bias)
        elif self.design.grid_bias:
            plan = replace(plan, bias=discount * self.design.grid_bias)
        if not self.costed:
            return plan
        return replace(plan, block_cost=paired_block_cost(list(plan.kernel_plans(differences, 0).values())))

    def _is_too_short_for_sobol(self, asked: Sequence[Difference]) -> bool:
        """Where unseen paths make most of an error, the cheapest paths are the best."""
        request, design = self.request, self.design
        free = request.sampling == "auto" and not request.greek_error and not request.goal.paths
        charged = math.isinf(design.unseen_by_sobol) and all(each.redraws and each.jumps for each in asked)
        short = self.blocks <= _FEWEST_GREEK_BLOCKS and asked[0].measure != "pnl"
        return free and charged and short and design.sobol and design.method != "smoothing"

    def _smoothed(self, case: Case, line: Line) -> "RiskPlanner | None":
        """Its paths are dearer, and so fewer, unless the job fixes them."""
        problem = problem_for(case, self.request, self.design.steps, self.design)
        if not (design := smoothed_for_greeks(problem, self.design, line)):
            return None
        blocks, goal = self._greek_blocks, self.request.goal
        if not goal.paths:
            cheaper = blocks * min(self.design.block_cost / design.block_cost, 1.0)
            blocks = min(max(doubled(0.7 * cheaper), _fewest_smoothed(design)), design.most_blocks(goal))
        return replace(self, design=design, blocks=blocks, line=None, sized=True)

    def _within_budget(self, plan: RiskPlan, smoothed: Design) -> RiskPlan:
        """Smoothed deltas and gammas are quiet enough to do with fewer paths than the price, if need be."""
        if self.request.goal.paths or plan.differences[0].measure not in _SHARING or not plan.blocks:
            return plan
        # Most of their error is then the charge for unseen paths, which falls as fast as the paths grow.
        if any(difference.early for difference in plan.differences):
            fewest = min(_FEWEST_GREEK_BLOCKS, smoothed.most_blocks(self.request.goal))
            return replace(plan, blocks=max(plan.blocks, fewest))
        affordable = _OF_THE_PRICES_TIME * self.blocks * self.design.block_cost / plan.block_cost
        blocks = max(doubled(affordable + 1) // 2, doubled(plan.blocks / 4), _fewest_smoothed(smoothed))
        return replace(plan, blocks=min(plan.blocks, blocks))

    @property
    def _greek_blocks(self) -> int:
        """A control can reach a price's accuracy on too few paths for a useful gamma."""
        design, goal = self.design, self.request.goal
        if self.sized or goal.paths or design.sampling is None:
            return self.blocks
        fewest = min(_FEWEST_GREEK_BLOCKS, design.most_blocks(goal))
        # With a target of their own they grow from here, and need not be as long as the price.
        trusted = doubled(max(design.tail.least_paths / design.block_paths, 1))
        return max(min(self.blocks, trusted) if self.request.greek_error else self.blocks, fewest)

    def _on_grid(self, variants: list[Variant], cases: Sequence[Case], greeks: bool) -> list[Variant]:
        """The price's grid is only fine enough with its correction, so each variant needs its own.

        A shock can bend the forward far more than the grid was chosen for, so a scenario is always corrected.
        """
        steps, extrapolate = self.design.steps, self.request.estimator == "auto" or not greeks

        def corrected(variant: Variant) -> Variant:
            grid_bias = GridBias(cases[variant.source])
            if not (extrapolate and can_extrapolate(cases[0])):
                return variant._replace(grid_errors=(grid_bias(steps),))
            return variant._replace(
                known=variant.known + grid_bias(steps), grid_errors=(grid_bias.change(steps),)
            )

        if not (steps and cases[0].contract.continuous):
            return variants
        try:
            return list(map(corrected, variants))
        except NoConvergenceError:
            return [variant._replace(note=variant.note or _GRID_UNKNOWN) for variant in variants]

    def _kept(
        self, design: Design, source: int, differences: Differences, indices: Iterable[int]
    ) -> dict[int, Variant]:
        """Those of these variants that can use the design of the variant `source`."""
        if design.sampling is None:
            return {}
        cases = differences.variants
        sampling, indices = replace(design.sampling, conditioned=False), list(indices)
        if indices != [source]:
            # A regression has its mean in one model only, and would cancel from most differences anyway.
            level = (
                design.expected - design.certain if design.method == "regression" else sampling.fit.constant
            )
            sampling = replace(sampling, fit=Fit(level, level))
        reused = ReusedDesign(cases[source], design, sampling)
        payoffs = {index: differences.payoff(index, design.steps) for index in indices}
        payoffs = {i: p for i, p in payoffs.items() if reused.fits(p) and reused.is_sound(cases[i], p)}
        follow = len(payoffs) == len(cases) and self._following_is_better(reused, differences)
        kept = [
            (cases[i], payoff, reused.sampling_for(cases[i], payoff, follow)) for i, payoff in payoffs.items()
        ]
        directions = design.sampling.directions if source else _SHARED_DIRECTIONS
        with contextlib.suppress(NoConvergenceError):
            return {
                index: Variant(
                    index, case.discount, known.value, replace(sampling, directions=directions), known.error
                )
                for index, (case, _, sampling), known in zip(
                    payoffs, kept, reused.known_parts(kept), strict=True
                )
            }
        return {}

    def _replanned(
        self, difference: Difference, differences: Differences, kept: Container[int]
    ) -> tuple[dict[int, Variant], int] | None:
        """If the price's design fails part of a stencil: one design for all of it, and its blocks.

        It is made for the farthest variant that failed. A design for each would lose the common paths.
        """
        indices = list(dict.fromkeys(index for terms in difference.combinations for index, _ in terms))
        failed = [(abs(c), index) for index, c in difference.terms if index and index not in kept]
        if not failed:
            return None
        _, farthest = min(failed)
        design = self._design(differences.variants[farthest])
        if design.sampling is None or self._fault(design):
            return None
        group = self._kept(design, farthest, differences, indices)
        return (group, design.blocks) if len(group) == len(indices) else None

    def _following_is_better(self, reused: ReusedDesign, differences: Differences) -> bool:
        """For gamma. A held half-space is off by the bump, and a moving one has unrelated hits."""
        gammas = [difference for difference in differences.asked if difference.measure == "gamma"]
        if not 0 < len(gammas) <= _MOST_ASSETS_TO_FOLLOW or not has_a_mismatch(reused.case, reused.design):
            return False
        cases, stream = differences.variants, differences.variants[0].stream(self.request.seed, "pilot")
        used = list(dict.fromkeys(index for gamma in gammas for index, _ in gamma.terms))
        payoffs = {index: differences.payoff(index, self.design.steps) for index in used}
        plans = [
            Plan(stream, cases[index].market.law, payoff, reused.sampling_for(cases[index], payoff, follow))
            for follow in (False, True)
            for index, payoff in payoffs.items()
        ]
        combinations = [
            [(offset + used.index(index), coefficient * gamma.bump**2) for index, coefficient in gamma.terms]
            for offset in (0, len(used))
            for gamma in gammas
        ]
        squares = simulate_paired(plans, combinations, 0, _PILOT_BLOCKS).total()[:, 1]
        held, followed = squares.reshape(2, -1).sum(axis=1)
        # The followed remainder has the heavier tail, which a pilot understates.
        return bool(3 * followed < held)

    def _own(self, index: int, design: Design) -> tuple[Variant, int]:
        """A variant with a design of its own, and the blocks that it wants."""
        variant = Variant(index, design.discount, design.known, error=design.bias)
        if design.sampling is None:
            return variant, 0
        if fault := self._fault(design):
            return variant._replace(fault=fault), 0
        capped = self.request.goal.per_trade and design.blocks >= design.most_blocks(self.request.goal)
        note = "max_paths keeps the changed price from the accuracy asked" if capped else ""
        variant = variant._replace(sampling=design.sampling, bound=design.bound, note=note)
        blocks = self.effort.blocks(design, design.blocks, self.request.goal)
        variant = variant._replace(unseen_sample=design.unseen_sample, unseen_growth=design.unseen_growth)
        return variant, blocks

    def _shocked(self, index: int, case: Case) -> tuple[Design, Variant, int]:
        """Its own design, with what `_own` gives. The price's bias says nothing of this one's.

        Nor do its dates: a price that is worthless, or already knocked out, has next to none of either.
        """
        if has_dates_or_a_rule(case):
            design = simulated_design(case, self._request)
            if design.sampling:
                design = replace(design, sampling=replace(design.sampling, conditioned=False))
            bias = design.bias
        else:
            design = self._design(case)
            bias = design.grid_bias
        variant, blocks = self._own(index, design)
        return design, variant._replace(error=design.bias - bias, bias=bias, steps=design.steps), blocks

    def _neighbours(
        self, design: Design, source: int, differences: Differences, planned: Mapping[int, Variant]
    ) -> dict[int, Variant]:
        """The scenarios still without a design that can use that of `source`, and so share its paths."""
        cases, own = differences.variants, planned[source]
        if not (others := [index for index in range(1, len(cases)) if index not in planned]):
            return {}
        served = Moves(cases[source], [Shocked(cases[index], 1.0) for index in others]).served_by(design)
        kept = self._kept(design, source, differences, compress(others, served))
        return {
            index: variant._replace(
                bound=own.bound,
                unseen_sample=own.unseen_sample,
                unseen_growth=own.unseen_growth,
                bias=own.bias,
                steps=own.steps,
                note=own.note,
            )
            for index, variant in kept.items()
        }

    def _design(self, case: Case) -> Design:
        return choose(problem_for(case, self._request, self.design.steps, self.design))

    @property
    def _request(self) -> Request:
        """For a changed case, whose paths should be like the price's."""
        estimator = "esscher" if self.design.method == "esscher" else self.request.estimator
        return self.request._replace(estimator=estimator, sampling="sobol" if self.design.sobol else "random")

    def _fault(self, design: Design) -> str:
        paths = max(design.blocks, self.blocks) * design.block_paths
        skewed = design.no_error_bar(self.request.goal) or paths < design.tail.least_paths
        return "in the changed model its payoff is too skewed for an error bar" if skewed else ""


def _fewest_smoothed(design: Design) -> int:
    return doubled(max(_FEWEST_SMOOTHED_BLOCKS, design.tail.least_paths / design.block_paths))


def _of_a_rule(case: Case, design: Design) -> float:
    """How many times its loss a rule of exercise may cost a Greek.

    A boundary that is out by a little costs the price its square, but a Greek the error itself. That matters
    where little time value is left, since one choice then decides the Greek.
    """
    product, time = case.contract.product, case.model_times(np.array([case.contract.expiry]))[0]
    assert isinstance(product, Exercisable)
    at_the_money = 0.4 * case.size * math.sqrt(time * case.market.law.variances().max())
    time_value = design.discount * design.expected - max(product.sign * (case.level - product.strike), 0.0)
    return math.sqrt(max(at_the_money / max(time_value, design.discount * design.bias, 1e-300), 1.0))


def _with_its_effect(difference: Difference, cases: Sequence[Case]) -> Difference:
    """A slight change of law offsets all paths a little, and only the few that change branch repay it."""
    base, used = cases[0].market, [cases[index] for index, _ in difference.terms]
    redraws = any(
        c.elapsed or (c.market.model, c.market.activity) != (base.model, base.activity) for c in used
    )
    jumps = difference.jumps or (redraws and base.law.branches) or cases[0].contract.product.discontinuous
    return difference._replace(redraws=redraws, jumps=jumps)


def _beside_a_mismatch(difference: Difference, kept: Mapping[int, Variant]) -> Difference:
    """A control's remainder jumps at the edge of its half-space, so moving paths across it is sudden.

    The price's error says nothing of the size of those jumps, since the price may be conditioned.
    """
    y_ranges = {v.sampling.y_range for index, _ in difference.terms if (v := kept.get(index)) and v.sampling}
    level = ((0, 1.0),) if difference.terms else ()
    jumps = difference.jumps or difference.redraws or len(y_ranges) > 1
    return difference._replace(level=level, jumps=jumps)
