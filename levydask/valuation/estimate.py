"""From partial sums to a price, and an error that is not smaller than the evidence allows."""

import math
from dataclasses import dataclass

import numpy as np

from levydask.montecarlo.scramblings import spread_of
from levydask.montecarlo.sums import FREEDOM
from levydask.numerics.partial_sums import PartialSums
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.valuation.design import Design

# A sample variance is not believed with fewer paths that pay, or with fewer that carry it.
LEAST_HITS = 100
LEAST_VARIANCE_ESS = 30
UNSEEN_PATHS = 3  # the rule of three: an event that no path met has a mean count below this, at 95%
# Scramblings that are skewed by a few large samples may lack this many more. Three would do, but for their
# skewness understating the size of those.
_MORE_OF_THOSE_SEEN = 5
# What Sobol' points have gained is a power of their number. They are expected to go on at this share of that
# power, up to a limit. Both are from `benchmarks.sampling`, and decide only the speed.
_OF_THE_POWER, _HIGHEST_ORDER = 0.45, 1.7


@dataclass(frozen=True)
class Estimate:
    price: float
    stderr: float = 0.0
    paths: int = 0
    hits: int = 0  # paths whose sample is not zero
    variance_ess: float = 0.0  # the effective sample size of the variance: (Σd²)² / Σd⁴, for centred d
    deviation: float = 0.0  # of one discounted sample; under Sobol' points, of an independent one as good
    order: float = 1.0  # the variance is expected to fall as this power of the paths
    stopping_bias: float = 0.0  # if the run grew because of its own error
    effective_paths: float = np.nan
    variance_ratio: float = np.nan
    from_bound: bool = False  # the error is what unseen paths could add, not the sample's own
    trusted: bool = True
    bias: float = 0.0  # which an estimator adds when it finishes

    def deviation_at(self, paths: float) -> float:
        return self.deviation * math.pow(self.paths / max(paths, 1), (self.order - 1) / 2)

    @property
    def constant(self) -> bool:
        """Every path paid the same, and no bound is known. Its error is a charge for unseen paths."""
        return self.hits == self.paths and self.deviation <= 1e-12 * abs(self.price) and not self.from_bound


def estimate(design: Design, sums: PartialSums) -> Estimate:
    if design.sampling is None:
        return Estimate(design.discount * design.known)
    totals = sums.total().tolist()
    if not all(map(math.isfinite, totals[:5])):
        raise ArithmeticError("the simulated payoffs overflow, or are not numbers")
    samples, squares, fourth_powers, raw_squares, hits, weights, payoffs, payoff_squares, *shares = totals
    paths, sample_scale = sums.blocks * design.block_paths, design.sampling.sample_scale
    value = design.known + sample_scale * samples / paths
    deviation = sample_scale * math.sqrt(squares / (paths * FREEDOM))
    variance_ess = variance_ess_of(squares, fourth_powers, hits)
    # Large samples make a run grow, and so are diluted. To first order that costs Σd³ / Σd² / paths, for the
    # centred samples d, which by Cauchy and Schwarz is at most the standard error over √variance_ess.
    order, stopping_bias, lump = 1.0, deviation / math.sqrt(paths * max(variance_ess, 1.0)), math.inf
    if shares:
        spread, independent = spread_of(shares), deviation
        deviation = sample_scale * spread.error / math.sqrt(paths)
        stopping_bias = lump = sample_scale * spread.lump / paths
        power = (
            2 * math.log(independent / deviation, paths / SCRAMBLINGS) if 0 < deviation < independent else 0.0
        )
        order = min(1 + _OF_THE_POWER * power, _HIGHEST_ORDER)

    charged = with_charge(deviation / math.sqrt(paths), design.unseen_in_price(paths) / paths, lump)
    stderr, from_bound = error_bar(charged, design.bound, paths, hits, variance_ess)
    seen = hits >= LEAST_HITS and paths >= design.tail.least_paths and design.tail.moments >= 2
    if not from_bound and not hits:
        stderr = design.size * math.sqrt(UNSEEN_PATHS) / paths

    means = (sample_scale * total / paths for total in (weights, payoffs, payoff_squares))
    plain = _plain_variance(value - design.certain, *means)
    plain = design.plain_variance if design.sampling.line else plain
    ratio = plain / deviation / deviation if deviation and plain > 0 else np.nan
    return Estimate(
        price=design.discount * max(value, design.floor),  # noise can take a control's sum below any payoff
        stderr=design.discount * max(stderr, 4 * math.ulp(value)),
        paths=paths,
        hits=int(hits),
        variance_ess=variance_ess,
        deviation=design.discount * deviation,
        order=order,
        stopping_bias=design.discount * stopping_bias,
        effective_paths=samples / raw_squares * samples if raw_squares else 0.0,
        variance_ratio=1.0
        if design.method == "plain" and not shares
        else ratio
        if design.plain_is_finite
        else np.inf,
        from_bound=from_bound,
        trusted=from_bound or seen,
    )


def with_charge(own: float, charge: float, lump: float) -> float:
    """A sample's own error, with the charge for unseen paths. `lump` is as in a `Spread`, if it is known.

    An error that a few large samples make is too small if fewer than usual came, so the charge is added.
    One that many small samples make would have shown large ones by its skew, so the charge is only its floor.
    """
    return max(math.hypot(own, min(charge, math.sqrt(_MORE_OF_THOSE_SEEN) * lump)), charge)


def error_bar(error: float, bound: float, paths: int, hits: float, variance_ess: float) -> tuple[float, bool]:
    """The rule for prices and Greeks alike, and whether a bound had to be used.

    Where few paths matter, it is at least as if they, and three more, were each as large as a path can be.
    """
    few = math.isfinite(bound) and (hits < LEAST_HITS or variance_ess < LEAST_VARIANCE_ESS)
    least = bound * math.sqrt(variance_ess + UNSEEN_PATHS) / paths if few else 0.0
    return max(error, least), few


def variance_ess_of(squares: float, fourth_powers: float, hits: float) -> float:
    return min(squares / fourth_powers * squares, hits) if fourth_powers else 0.0


def error_at(design: Design, seen: Estimate, paths: float) -> float:
    """The most error that another number of paths would have, judging by those seen."""
    return math.hypot(
        seen.deviation_at(paths) / math.sqrt(paths), design.discount * design.unseen_in_price(paths) / paths
    )


def _plain_variance(mean: float, weight: float, payoff: float, square: float) -> float:
    """The payoff's variance under the original law, from the weighted means of 1, itself and its square."""
    if mean * mean < square / 2:
        return square - mean * mean
    # Deep in the money, centring first keeps the noise of the weights out of a small difference.
    return square - 2 * mean * payoff + mean * mean * weight
