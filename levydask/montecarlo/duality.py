"""How much a rule of exercise can lose, by the dual bound of Andersen and Broadie (2004).

Let h be what exercise pays on a date, and C the mean of what the rule pays if it goes on. On one path, the
gap is the largest over dates of: h - C if the rule goes on there, less the sum of h - C over the earlier
dates on which it stops. C takes paths of its own from that state, whose noise can only widen the gap.
"""

import math

import numba
import numpy as np
from numba.types import FunctionType

from levydask.models.law import SAMPLER_SIGNATURE, SCRATCH_ROWS, Sampler
from levydask.montecarlo.arguments import INPUTS, WORKSPACE, KernelInputs, Workspace, inputs_of, workspace_for
from levydask.montecarlo.exercise_rule import described
from levydask.montecarlo.kernel import advance
from levydask.montecarlo.plan import Plan
from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import log
from levydask.numerics.jit import MATRIX, WORD_MATRIX, compiled, pointer_to, routine
from levydask.numerics.streams import block_seeds, start_lanes
from levydask.products.payoff import FOLD_SIGNATURE, PAYOFF, Fold
from levydask.products.stopping import ALIVE, FIXED, KNOTS, PAYS, SHARES, WORTH, StoppingPayoff

# A state's row. The kernel adds what going on is worth, and the steps that it took to find that.
_DATE, _PAYS, _NOISE, _SPARE_STEPS, _GOING_ON, _STEPS, _MOVES = range(7)
_CLEAR = 3.0  # standard errors between h and C, beyond which more paths would change nothing
_MOST_GROUPS = 128
_LONGEST = 4.0  # modelled seconds for one call, after which each C has only its first paths


def gaps(plan: Plan, moves: Floats, noise: float, first: int) -> tuple[Floats, float]:
    """The gap on each of these paths, and the modelled seconds that it took.

    Each C is found to `noise` where that matters. `first` counts the paths before these, for their streams.
    """
    payoff, table, assets, (dates, width, paths) = plan.payoff, plan.table, plan.law.assets, moves.shape
    assert isinstance(payoff, StoppingPayoff)
    pays, stops = np.zeros((dates, paths)), np.zeros((dates, paths), bool)
    for date, row in enumerate(table[:-1]):
        rows = described(payoff, moves[date], row)
        values = rows[SHARES + 2 * assets + KNOTS : -width]
        fitted = row[payoff.table.shape[1] + 1 + KNOTS :][: len(values)] @ values
        pays[date] = row[WORTH] * np.maximum(rows[PAYS], 0.0)
        stops[date] = pays[date] > np.maximum(fitted, 0.0)
    places = np.nonzero(pays)
    states = np.zeros((len(places[0]), _MOVES + width))
    states[:, _DATE], states[:, _PAYS], states[:, _NOISE] = places[0], pays[places], noise
    states[:, _MOVES:] = moves[places[0], :, places[1]]
    step_cost, left = plan.block_cost / plan.sampling.groups / dates, dates - places[0]
    states[:, _SPARE_STEPS] = _LONGEST / step_cost * left / max(left.sum(), 1)
    (sample, constants), (fold, terms) = plan.law.sampler(), payoff.fold()
    pointers = pointer_to(sample, SAMPLER_SIGNATURE), pointer_to(fold, FOLD_SIGNATURE)
    inputs, seeds = (
        inputs_of([plan], constants, [terms]),
        block_seeds(plan.stream, first * dates, len(states)),
    )
    inputs.tables[0, 0, FIXED] = np.nan
    compiled(go_on, _SIGNATURE)(*pointers, inputs, workspace_for(plan, 1), seeds, states)

    margins = np.zeros((dates, paths))
    margins[places] = states[:, _PAYS] - states[:, _GOING_ON]
    taken = np.cumsum(margins * stops, axis=0) - margins * stops
    # Where exercise pays nothing it is never best, so only expiry among such dates can set the gap.
    counted = (pays > 0) | (np.arange(dates) == dates - 1)[:, None]
    found = np.where(counted, margins * ~stops - taken, -np.inf).max(axis=0)
    return found, float(states[:, _STEPS].sum()) * step_cost


_SIGNATURE = numba.void(
    FunctionType(SAMPLER_SIGNATURE), FunctionType(FOLD_SIGNATURE), INPUTS, WORKSPACE, WORD_MATRIX, MATRIX
)


def go_on(
    sample: Sampler, fold: Fold, inputs: KernelInputs, work: Workspace, seeds: Words, states: Floats
) -> None:
    paid, spare = work.carries[0, PAYOFF], 0.0
    for index in range(len(states)):
        state, total, squares = states[index], 0.0, 0.0
        start_lanes(seeds[index], work.streams)
        for group in range(1, _MOST_GROUPS + 1):
            _from_state(sample, fold, inputs, work, state)
            for lane in range(LANES):
                margin = paid[lane] - state[_PAYS]
                total, squares = total + margin, squares + margin * margin
            mean = total / (group * LANES)
            error = math.sqrt(max(squares / (group * LANES) - mean * mean, 0.0) / (group * LANES))
            state[_GOING_ON] = state[_PAYS] + mean
            if error <= max(abs(mean) / _CLEAR, state[_NOISE]) or state[_STEPS] > spare + state[_SPARE_STEPS]:
                break
        spare = max(spare + state[_SPARE_STEPS] - state[_STEPS], 0.0)


@routine
def _from_state(sample: Sampler, fold: Fold, inputs: KernelInputs, work: Workspace, state: Floats) -> None:
    """One path in each lane, which may not stop on the state's own date."""
    table, terms, carry, date = inputs.tables[0], inputs.terms[0], work.carries[0], int(state[_DATE])
    assets = len(work.position)
    for asset in range(len(state) - _MOVES - assets):
        volatility = state[_MOVES + assets + asset]
        work.tile[len(work.tile) // 2 + asset][:] = volatility
        work.scratch[SCRATCH_ROWS + asset][:] = volatility * volatility
    for asset in range(assets):
        work.tile[asset][:], work.position[asset][:] = (
            state[_MOVES + asset],
            log(max(state[_MOVES + asset], 1e-300)),
        )
    worth, table[date, WORTH] = table[date, WORTH], 0.0
    fold(work.tile, table[date : date + 1], terms, True, False, carry)
    table[date, WORTH], alive = worth, carry[ALIVE]
    for step in range(date + 1, len(table)):
        sample(
            work.streams,
            inputs.constants,
            inputs.steps[0][step : step + 1],
            work.tile,
            work.scratch,
            work.queue,
        )
        advance(work.tile, step, step + 1, inputs.directions, work.position, work.projections)
        fold(work.tile, table[step : step + 1], terms, False, step == len(table) - 1, carry)
        state[_STEPS] += 1
        left = 0
        for lane in range(LANES):
            left += alive[lane] != 0.0
        if not left:
            break
