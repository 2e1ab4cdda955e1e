"""Carry a design over to a slightly changed case, so that the two differ path by path only slightly."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levydask.fourier.control_range import (
    ControlRange,
    conditions_of,
    control_range_of,
    is_a_range_of_y,
    means_on,
)
from levydask.fourier.transform import Mean
from levydask.models.increments import Increments, tail_sums
from levydask.montecarlo.plan import Part, Sampling
from levydask.montecarlo.tilts.tails import tail_of
from levydask.products.forms import Form
from levydask.products.payoff import Payoff
from levydask.products.tangents import boundary
from levydask.valuation.case import Case
from levydask.valuation.design import Design

# A weight is exp(cumulant - Y). If the cumulant rises by more than this, most paths land where weights are
# next to nothing, and the sample variance does not show it.
_MOST_CUMULANT_RISE = 1.0
_MOST_REFIT = 0.25  # the share by which a tilt may change to stay in the domain
_ENOUGH_MOMENTS = 3


def has_a_mismatch(case: Case, design: Design) -> bool:
    """Whether its control pays on a half-space that only approximates the exercise region."""
    return design.method == "control" and not is_a_range_of_y(
        case.payoff(design.steps).controls()[design.control]
    )


@dataclass(frozen=True, eq=False)
class ReusedDesign:
    case: Case
    design: Design
    sampling: Sampling

    @cached_property
    def _payoff(self) -> Payoff:
        return self.case.payoff(self.design.steps)

    @cached_property
    def _increments(self) -> Increments:
        return Increments.on(self.case.market.law, self._payoff.times)

    def fits(self, payoff: Payoff) -> bool:
        """A bump can change the kind of payoff, as when the spot crosses a barrier observed today."""
        if type(payoff) is not type(self._payoff) or payoff.weights.shape != self._payoff.weights.shape:
            return False
        if self.sampling.line and not payoff.on_a_line(self.sampling.line.asset):
            return False
        return self.design.method != "control" or len(payoff.controls()) == len(self._payoff.controls())

    def is_sound(self, case: Case, payoff: Payoff) -> bool:
        """Whether the tilts still do under a changed law what they were chosen for.

        One that suits a diffusion can be absurd for the rarest of jumps, or outside their domain.
        """
        law, directions, tilts = case.market.law, self.sampling.directions, []
        if law is self.case.market.law:
            return True
        for part in self.sampling.parts if directions.any() else ():
            increments, direction = Increments.on(law, payoff.times), directions[part.direction]
            scale = self._refitted(part, increments).scale
            before = self._increments.cumulant(part.scale * direction)
            tilts.append(scale * direction)
            near = abs(scale - part.scale) <= _MOST_REFIT * abs(part.scale)
            if not (near and increments.cumulant(tilts[-1]) <= before + _MOST_CUMULANT_RISE):
                return False
        if np.isfinite(self.design.bound):
            return True
        growth = payoff.growth
        if self.design.method == "control":
            growth = np.maximum(growth, np.abs(payoff.controls()[self.design.control].pays.weights))
        return tail_of(law, payoff, tilts, growth).moments >= min(self.design.tail.moments, _ENOUGH_MOMENTS)

    def sampling_for(self, case: Case, payoff: Payoff, follow: bool) -> Sampling:
        """An approximate half-space stays where it is, or with `follow` moves with the control's region."""
        if self.design.method != "control" and not self.sampling.directions.any():
            return self.sampling
        increments, sampling = Increments.on(case.market.law, payoff.times), self.sampling
        if increments.law is not self._increments.law:
            sampling = replace(sampling, parts=tuple(self._refitted(p, increments) for p in sampling.parts))
        if self.design.method != "control":
            return sampling
        old, new = (each.controls()[self.design.control] for each in (self._payoff, payoff))
        if is_a_range_of_y(old) and is_a_range_of_y(new):
            y_range = control_range_of(increments, new)
            if y_range and np.array_equal(y_range.direction, sampling.directions[0]):
                return replace(sampling, y_range=(y_range.low, y_range.high))
        elif follow and len(conditions_of(new)) == 1 and new.inside[0].gains.terms:
            path = self._increments.mean_path(self.sampling.parts[0].scale * sampling.directions[0])
            before, after = (boundary(control.inside[0], path) for control in (old, new))
            gain = float(after.intercept - before.intercept + np.vdot(after.slope - before.slope, path))
            return replace(sampling, y_range=(sampling.y_range[0] - gain, np.inf))
        return sampling

    def known_parts(self, variants: Sequence[tuple[Case, Payoff, Sampling]]) -> list[Mean]:
        known = [Mean(payoff.certain + sampling.fit.mean, 0.0) for _, payoff, sampling in variants]
        sharing: dict[Hashable, dict[int, Form]] = {}
        for index, (case, payoff, sampling) in enumerate(variants if self.design.method == "control" else ()):
            pays = payoff.controls()[self.design.control].pays
            terms = (pays.weights != 0).tobytes(), b"" if pays.powers is None else pays.powers.tobytes()
            integral = id(case.market.law), payoff.times.tobytes(), sampling.y_range, terms
            sharing.setdefault(integral, {})[index] = pays
        for forms in sharing.values():
            case, payoff, sampling = variants[next(iter(forms))]
            y_range = ControlRange(sampling.directions[0], *sampling.y_range, exact=False)
            means = means_on(Increments.on(case.market.law, payoff.times), list(forms.values()), y_range)
            for index, mean in zip(forms, means, strict=True):
                known[index] = Mean(known[index].value + mean.value, mean.error)
        return known

    def _refitted(self, part: Part, increments: Increments) -> Part:
        """θ* can be next to the edge of the domain, so keep it the same share of the way there."""
        psi = part.scale * tail_sums(self.sampling.directions[part.direction])
        if not psi.any():
            return part
        before, after = (each.reach(psi)[1] for each in (self._increments, increments))
        factor = after / before if max(before, after) < 3 else min(1.0, 0.9 * after)
        return part._replace(scale=float(part.scale * factor))
