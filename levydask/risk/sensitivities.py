"""From partial sums to Greeks and changes under scenarios, each with its standard error and its bias."""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from levydask.montecarlo.paired import error_of
from levydask.montecarlo.scramblings import spread_of
from levydask.numerics.partial_sums import PartialSums
from levydask.risk.differences import Difference, Terms
from levydask.risk.plan import RiskPlan, Variant
from levydask.risk.truncation import SIGNIFICANT, TruncationTests
from levydask.valuation.case import Case
from levydask.valuation.design import factor_at
from levydask.valuation.estimate import (
    LEAST_HITS,
    LEAST_VARIANCE_ESS,
    UNSEEN_PATHS,
    Estimate,
    error_bar,
    variance_ess_of,
    with_charge,
)

_ROUNDING = 2 * sys.float_info.epsilon
# A price is a difference of terms of the contract's size, unless it is over this many times smaller.
_MOST_CANCELLATION = 1e6


class Sensitivity(NamedTuple):
    measure: str
    factor: str
    value: float = math.nan
    stderr: float = math.nan
    bump: float = 0.0
    message: str = ""
    truncation: float = math.nan  # the estimated error of the finite difference
    numerical: float = math.nan  # what it makes of the errors of integrals, grids and rounding
    significant: bool = False  # the truncation is more than noise
    floor: float = 0.0
    evidence: TruncationTests = TruncationTests()
    inherited: float = 0.0  # the price's own bias, over the scale on which the price bends
    stopping_bias: float = 0.0
    small: float = 0.0  # as in a `Difference`
    target: float = 0.0  # for its standard error, if it has one
    shares: Sequence[float] = ()  # of its simulated part, by scrambling, if they were kept

    @property
    def of_the_bump(self) -> float:
        """The part of its bias that another bump could change."""
        return self.truncation + self.numerical

    @property
    def bias(self) -> float:
        return self.of_the_bump + self.inherited + self.stopping_bias

    def failed(self, reason: str) -> "Sensitivity":
        return Sensitivity(self.measure, self.factor, bump=self.bump, message=reason)


class _Reading(NamedTuple):
    """One combination of prices."""

    value: float
    stderr: float = 0.0  # of the sample alone
    hits: float = 0.0
    variance_ess: float = 0.0
    influence: float = 0.0  # what one of the paths that carry the variance adds to the value
    typical: float = 0.0  # what the average path that differs adds
    stopping_bias: float = 0.0  # as in an `Estimate`
    shares: Sequence[float] = ()


_NOTHING = _Reading(0.0)


def sensitivities(
    plan: RiskPlan, sums: PartialSums, case: Case, price: Estimate, greek_error: float = 0.0
) -> list[Sensitivity]:
    paths, rows, found = sums.blocks * plan.block_paths, iter(sums.total().tolist() if sums.nodes else ()), []
    for difference in plan.differences:
        readings = [_reading(plan, terms, rows, paths) for terms in difference.combinations]
        result = _sensitivity(plan, difference, readings, paths, case, price)
        stopping_bias = readings[0].stopping_bias * (sums.blocks > plan.blocks)
        target = greek_error * max(abs(result.value), difference.small)
        found.append(result._replace(stopping_bias=stopping_bias, small=difference.small, target=target))
    return found


def _reading(plan: RiskPlan, terms: Terms, rows: Iterator[Sequence[float]], paths: int) -> _Reading:
    """It takes its row of sums, if it has one."""
    if not terms:
        return _NOTHING
    known = [(c, variant.discount * variant.known) for c, variant in plan.variants_in(terms)]
    # Measured from one of the prices, equal prices give exactly 0 where the coefficients cancel.
    origin, net = known[0][1], sum(c for c, _ in known)
    cancel = abs(net) <= _ROUNDING * sum(abs(c) for c, _ in known)
    value = sum(c * (price - origin) for c, price in known) + (0.0 if cancel else net * origin)
    if not (scale := plan.scaled_terms(terms)[0]):
        return _Reading(value)
    row, scale = next(rows), scale / paths
    total, squares, fourth_powers, hits, *shares = row
    ess = variance_ess_of(squares, fourth_powers, hits)
    error, stopping_bias = (
        spread_of(shares) if shares else (error_of(row), error_of(row) / math.sqrt(max(ess, 1.0)))
    )
    # Sobol' points cancel most of what a path like the many that were seen adds.
    left = min(error / math.sqrt(squares), 1.0) if shares and ess >= LEAST_VARIANCE_ESS else 1.0
    return _Reading(
        value + scale * total,
        scale * error,
        hits,
        ess,
        influence=left * scale * math.sqrt(fourth_powers / squares) if squares else 0.0,
        typical=scale * abs(total) / max(hits, 1),
        stopping_bias=scale * stopping_bias,
        shares=[scale * share for share in shares],
    )


def _sensitivity(
    plan: RiskPlan,
    difference: Difference,
    readings: Sequence[_Reading],
    paths: int,
    case: Case,
    price: Estimate,
) -> Sensitivity:
    used = plan.variants_in(difference.terms)
    result = Sensitivity(difference.measure, difference.factor, bump=difference.bump, floor=difference.floor)
    variants = [plan.variants[index] for terms in difference.combinations for index, _ in terms]
    if fault := difference.fault or next((variant.fault for variant in variants if variant.fault), ""):
        return result.failed(fault)
    main, curve, kink, *_ = readings
    stderr, message = 0.0, ""
    if plan.scaled_terms(difference.terms)[0]:
        stderr, message = _error(plan, difference, readings, paths, case, price)
    numerical = _numerical(used, case.size, difference.shift)
    inherited = plan.bias * difference.per_bend + sum(abs(c) * v.discount * v.bias for c, v in used)
    if difference.measure == "pnl" and (plan.steps or inherited):
        stderr += numerical + inherited  # a scenario has no bias in which to report its grid's error
    kink_error = _numerical(plan.variants_in(difference.kink), case.size, difference.shift)
    kink_size = math.copysign(max(abs(kink.value) - kink_error, 0.0), kink.value)
    evidence = TruncationTests(curve.value, curve.stderr, kink_size, math.hypot(kink.stderr, kink.influence))
    truncation = evidence.truncation
    if not math.isfinite(main.value + stderr + truncation + numerical):
        return result.failed("the simulated payoffs overflow")
    return result._replace(
        value=main.value,
        stderr=stderr,
        message=message or next((variant.note for _, variant in used if variant.note), ""),
        evidence=evidence,
        truncation=truncation,
        numerical=numerical,
        inherited=inherited,
        shares=main.shares,
        significant=truncation > numerical and (_stands_out(curve) or _stands_out(kink)),
    )


def _stands_out(reading: _Reading) -> bool:
    return abs(reading.value) > SIGNIFICANT * math.hypot(reading.stderr, reading.influence)


def _error(
    plan: RiskPlan,
    difference: Difference,
    readings: Sequence[_Reading],
    paths: int,
    case: Case,
    price: Estimate,
) -> tuple[float, str]:
    """The sample's own error, widened by a few more paths as large as any evidence suggests."""
    main, _, _, probe, level = readings
    used = plan.variants_in(difference.terms)
    discontinuous = case.contract.product.discontinuous
    shift, count = (1.0, price.variance_ess) if difference.jumps else (difference.shift, price.hits)
    # What one more path could add to a bumped price.
    change = shift * price.stderr * price.paths / math.sqrt(max(count, UNSEEN_PATHS)) / paths
    kinked = difference.kinked if difference.probe and main.variance_ess >= LEAST_VARIANCE_ESS else 1.0
    change *= 1.0 if difference.jumps else kinked
    # A way to be paid that is next to nothing in the price can be all of a Greek, as a rare jump can. It adds
    # to gamma only if it lands on the kink, so there many paths that differ are evidence enough against it,
    # unless a few of them outweigh the rest.
    thin = probe.hits < LEAST_HITS or probe.variance_ess < LEAST_VARIANCE_ESS
    if difference.jumps or difference.redraws or thin:
        unseen = plan.unseen_sample if difference.jumps else shift * plan.unseen_slope
        change = max(change, unseen * factor_at(plan.unseen_growth, paths) / paths)
    if difference.jumps:
        change *= max(difference.sudden, *(min(share, paths * rate) for share, rate in difference.early), 0.0)
    change = max(change, difference.shift * plan.unseen_kink / paths * (difference.measure == "gamma"))
    for base in (plan.variants[index] for index, _ in difference.level):
        # In a mismatch that no path has met, a digital still jumps by all of its payment.
        scale = base.discount * base.sampling.sample_scale if base.sampling else 0.0
        least = scale * (1.0 if discontinuous else 1 / paths)
        change = max(change, shift * max(level.influence, least / paths))
    # Where every path seen adds the same, one that is not paid would still add nothing.
    largest = max(
        main.influence,
        main.typical,
        math.hypot(probe.influence, probe.typical) * kinked,
        max(abs(c) for c, _ in used) * change,
    )
    unseen = sum(abs(c) * v.discount * v.unseen_sample * factor_at(v.unseen_growth, paths) for c, v in used)
    bound = sum(abs(c) * variant.discount * variant.bound for c, variant in used)
    charge = math.hypot(math.sqrt(UNSEEN_PATHS) * largest, unseen / paths)
    charged = with_charge(main.stderr, charge, main.stopping_bias if main.shares else math.inf)
    (stderr, bounded), message = error_bar(charged, bound, paths, main.hits, main.variance_ess), ""
    if main.hits < LEAST_HITS and not bounded:
        message = f"only {main.hits:.0f} of {paths:,} paths changed, so the error is rough"
    if not price.trusted:
        message = "the price's own error is no guide, and so nor is this one"
    return stderr, message


def _numerical(used: Sequence[tuple[float, Variant]], size: float, shift: float) -> float:
    """A grid's error moves smoothly with the market, so it is differenced. The others may have any sign."""
    if not used:
        return 0.0
    known = [variant.known for _, variant in used]
    change = max(known) - min(known)

    def erratic(variant: Variant) -> float:
        level = abs(variant.known) + (variant.sampling.sample_scale if variant.sampling else 0.0)
        # The rounding of a forward moves a steep price by more than its own rounding does.
        rounding = _ROUNDING * max(min(size, _MOST_CANCELLATION * level), level, change / shift)
        # Integrals that agree to the bit are the same integral, with the same error.
        return rounding + (variant.error if change else 0.0)

    parts = zip_longest(*([c * v.discount * e for e in v.grid_errors] for c, v in used), fillvalue=0.0)
    return sum(abs(sum(part)) for part in parts) + sum(
        abs(c) * variant.discount * erratic(variant) for c, variant in used
    )
