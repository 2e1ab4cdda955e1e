"""One payoff to price, and what any estimator may ask about it. Each answer is worked out once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from levydask.estimators.lines import line_for
from levydask.models.brownian import ClockedBrownian
from levydask.models.increments import LOG_NEGLIGIBLE, Increments
from levydask.models.law import AffineLaw, Law, LevyLaw, Substeps
from levydask.montecarlo.plan import Fit, Line
from levydask.montecarlo.tilts.put_tilt import optimal_put_tilt
from levydask.montecarlo.tilts.survey import DominatingPoint, Survey
from levydask.montecarlo.tilts.tails import beyond_the_kernel, tail_of
from levydask.numerics.arrays import Floats
from levydask.products.forms import Control, Region
from levydask.products.linear import LinearPayoff
from levydask.products.payoff import Payoff
from levydask.products.probe import MOST_TERMS, jump_payments
from levydask.valuation.design import RUN_LENGTHS, ByRunLength, Design
from levydask.valuation.estimate import UNSEEN_PATHS
from levydask.valuation.request import Request

# A Fourier integral holds a few complex numbers for each term at each node.
_MOST_CONTROL_TERMS = 1_000_000
_MOST_ASSETS_TO_FIT = 32
_COMMON_JUMPS = 0.025  # large ones to a path, which is a hundred to a block
# Past the last of 4,096 paths, a normal tail's excess has a root mean square of 0.4 deviations, and an
# exponential one's 0.45 of `large_jump`.
_OF_A_TAIL = 0.5
_MOST_GROWTH = 1e30  # of a charge, whose square must not overflow


@dataclass(frozen=True, eq=False)
class Problem:
    law: Law
    payoff: Payoff
    regions: list[Region]  # the payoff's
    request: Request
    stream: int  # for pilot runs, whose paths are never in the price
    base: Design  # what no estimator decides: the discount, size, dates and certain payments
    large: float  # the rough size of a large payment, whatever the law's jumps
    hidden: float  # the same, of one that may be made anywhere, on a branch that few paths take
    marginals: Callable[[], Sequence[AffineLaw]]  # each asset's own law
    bumped: bool = False  # it is for a Greek or a scenario, which reports no θ* and cannot be conditioned
    after_a_jump: float = 0.0  # the most that one of the law's `far_jumps` adds to a payment
    slope_after_a_jump: float = 0.0  # of that payment, in the prices' logarithm
    discontinuous: bool = True
    follows_its_level: bool = False  # as its product says
    start: float = 0.0  # the model's time at an initial fixing that is to come
    one_return: Control | None = None  # all that it pays, if that is an option on the move from there
    feels_steps: float = 0.0  # as its product says
    substeps: Substeps = ()  # the fewest, for a bumped case to share its price's paths
    notes: list[str] = field(default_factory=list)  # for the user, on what was tried and failed

    @property
    def largest(self) -> float:
        return max(self.large, self.after_a_jump)

    @property
    def steepness(self) -> float:
        return self.slope_after_a_jump / self.largest if self.slope_after_a_jump > self.largest else 1.0

    @property
    def is_affine(self) -> bool:
        """Tilts, controls and Fourier integrals all need the joint transform of its increments."""
        return isinstance(self.law, AffineLaw)

    @cached_property
    def increments(self) -> Increments:
        return Increments.on(self.law, self.payoff.times)

    @cached_property
    def is_surveyed(self) -> bool:
        """Whether every way in which it pays is known."""
        return self.is_affine and bool(self.regions)

    @property
    def has_no_rare_branch(self) -> bool:
        """Whether it is continuous, every way to be paid is surveyed, and no lone jump waits in the tails.

        All scramblings can agree on a step in a payoff, and still be out by a few paths.
        """
        law = self.law
        if self.discontinuous or not (self.is_surveyed and isinstance(law, ClockedBrownian)):
            return False
        return bool(self.payoff.times[-1] * law.variances().min() >= _COMMON_JUMPS * law.large_jump**2)

    @cached_property
    def unseen_move(self) -> float:
        """How far beyond the paths seen an unseen one may lie, as a relative change in a price."""
        expiry, laws = self.payoff.times[-1:], self.marginals()
        deviation = math.sqrt(self.law.variances_by(expiry).max())
        tail = max(deviation, *(law.at(expiry.item())[0].large_jump for law in laws))
        return max(math.expm1(min(_OF_A_TAIL * tail, 1.0)), self.lone_move)

    @property
    def lone_move(self) -> float:
        """The same from one jump, if they come one at a time and so leave no tail in a sample."""
        if isinstance(self.law, LevyLaw) and math.isinf(self.law.intensity):
            return 0.0
        return math.expm1(min(float(abs(self.law.far_jumps()).max()), 1.0))

    @property
    def can_be_fitted(self) -> bool:
        """Whether a pilot must stand in for its hints, and can."""
        return self.is_affine and self.can_be_regressed

    @property
    def can_be_regressed(self) -> bool:
        """The same for controls alone, which need only each asset's own transform."""
        small = self.law.assets <= _MOST_ASSETS_TO_FIT and self.payoff.weights.size <= MOST_TERMS
        return small and not self.is_surveyed and (self.is_affine or self.law.stochastic_volatility)

    def unseen_payment(self, share: float = 1.0) -> float:
        """Where nothing says where else it may pay, allow for a few unseen paths that differ by this much."""
        return math.sqrt(UNSEEN_PATHS) * min(share * self.largest, self.payoff.bound)

    def by_run_length(self, fit: Fit | None = None, swing: float = 0.0) -> ByRunLength:
        """A longer run meets the far jumps, and what it lacks lies beyond its record ones.

        This is what one of those adds to a payment, net of any fit, as a multiple of the usual charge.
        `swing` is as in a `Regression`.
        """
        law, payoff, usual = self.law, self.payoff, max(min(self.largest, self.payoff.bound), swing)
        if self.is_surveyed or not (self.large and payoff.bound and law.far_jumps().any()):
            return ()
        control = fit.pays if fit else None
        far, *records = jump_payments(payoff, law.variances(), self._far_and_record_jumps, control).tolist()
        most = math.inf if fit else payoff.bound
        least = max(min(self.large, payoff.bound), swing, min(far, most))
        return tuple(min(max(least, min(each, most)) / usual, _MOST_GROWTH) for each in records)

    @cached_property
    def unseen_growth(self) -> ByRunLength:
        """That of the payoff itself."""
        return self.by_run_length()

    @cached_property
    def _far_and_record_jumps(self) -> Floats:
        records = self.law.record_jumps(self.payoff.times[-1] * RUN_LENGTHS)
        return np.concatenate([self.law.far_jumps()[None], records])

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.increments, self.regions)

    @cached_property
    def controls(self) -> list[Control]:
        return self.payoff.controls() if self.payoff.weights.size <= _MOST_CONTROL_TERMS else []

    @cached_property
    def best_tilt(self) -> DominatingPoint | None:
        """θ*, unless its regions are unknown or negligible. The paper's put is solved to full precision."""
        put, law = self.payoff, self.law
        if not self.is_surveyed:
            return None
        if (
            isinstance(law, LevyLaw)
            and isinstance(put, LinearPayoff)
            and put.sign < 0 < put.strike
            and (put.weights > 0).all()
        ):
            best = optimal_put_tilt(law, put)
            height = best.log_bound + math.log(put.strike)
            return DominatingPoint(best.tilt, height, height) if best.log_bound > LOG_NEGLIGIBLE else None
        return self.survey.main if self.survey else None

    @cached_property
    def line(self) -> Line | None:
        """Along which it can be smoothed."""
        return line_for(self.law, self.payoff)

    @cached_property
    def described(self) -> Design:
        """The base, with the diagnostics that results report."""
        plain = self.request.estimator == "plain"
        tilt = self.best_tilt.tilt if not plain and self.best_tilt else self.base.tilt
        finite = tail_of(self.law, self.payoff).moments >= 2
        return replace(
            self.base, tilt=tilt, plain_is_finite=finite, auto_would_tilt=plain and self.is_surveyed
        )

    @cached_property
    def beyond_the_kernel(self) -> bool:
        return beyond_the_kernel(self.law, self.payoff)
