"""Any payoff by simulation on two grids, whose difference bounds the finer one's bias.

It gives no reference where its steps are too long for that to hold.
"""

import numpy as np

from benchmarks.sweep.reference import sampling
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.heston import controls, jumps, payoffs, scheme
from benchmarks.sweep.reference.heston.law import HestonLaw
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import needs_steps, terms_of

_BATCHES, _MOST_POINTS = 32, 8192
_WORK = 2**24  # paths × coarse steps × assets
_FEWEST_STEPS, _MOST_STEPS = 16, 256  # coarse ones, besides those that the dates force
_LONGEST = 8.0  # a coarse step, in units of the time over which the variance changes by its own size


def combination(parts: list[tuple[float, Table]], seed: int, effort: int = 0) -> Reference:
    """The sum of coefficient × price over (coefficient, spec) pairs, all on the same random numbers."""
    first = parts[0][1]
    if not payoffs.can_be_sampled(first):
        return NO_REFERENCE
    law, wild = terms_of(first).law, payoffs.is_wild(first)
    steps = payoffs.payoff_of(first, wild).steps
    needed = law.turnovers(steps.sum())
    if not needed < _LONGEST * max(_MOST_STEPS << effort, len(steps)):
        return NO_REFERENCE
    total = np.clip(2 * needed, _FEWEST_STEPS, _MOST_STEPS) * 2**effort
    counts = np.ceil(total * steps / steps.sum() - 1e-9).clip(1).astype(int)
    # A bracket is blunt however many paths it has, and each date of a path costs as much as a step.
    work = _WORK / (4 if needs_steps(first) or len(parts) > 1 else 1) / (counts.sum() + len(steps))
    points = int(np.clip(2 ** round(np.log2(work / _BATCHES / law.assets)), 128, _MOST_POINTS))
    drawn, exponents = jumps.counts_to_draw(law, steps), controls.exponents_of(law, steps)
    rounds = []
    for repeat in range(6**effort):
        sums: Values = 0.0
        for coefficient, spec in parts:
            rng, payoff = np.random.default_rng([seed, effort, repeat]), payoffs.payoff_of(spec, wild)
            found = _samples(terms_of(spec).law, payoff, counts, drawn, exponents, rng, points)
            if found is None:
                return NO_REFERENCE
            sums = sums + coefficient * found
        rounds.append(sums)
    fine, coarse, slack = np.hstack(rounds).reshape(3, -1, points)
    # The bias falls as the step, or near v = 0 as its root, or as its square. This spans all three.
    changes = (fine - coarse).mean(axis=1)
    bound = 2 / 3 * np.hypot(changes.mean(), changes.std(ddof=1) / np.sqrt(len(changes))) + abs(slack.mean())
    found = sampling.mean_of(fine + (fine - coarse) / 3, np.ones(fine.shape), bound)
    return found._replace(method="bracket" if needs_steps(first) else "two grids") if found.stderr else found


def _samples(
    law: HestonLaw,
    payoff: payoffs.Payoff,
    counts: Array,
    drawn: Array,
    exponents: list[Array],
    rng: np.random.Generator,
    points: int,
) -> Array | None:
    """Each path's payments on the two grids, and its share of their bound. None if all pay the same."""
    grids = scheme.diffusions(law, payoff.steps, counts, rng, _BATCHES, points)
    weights, found = jumps.add(grids, law, payoff.steps, drawn, rng), []
    for logs in grids[::-1]:
        paid, slack = payoff.pay(logs, weights)
        if not np.ptp(paid[weights > 0]):
            return None
        usual = np.median(paid)  # or the weights alone would make a rare payment look common
        known = controls.controls(law, payoff.steps, exponents, logs, weights)
        found.append(usual + controls.controlled(weights * (paid - usual), known))
    return np.array([*found[::-1], weights * slack])
