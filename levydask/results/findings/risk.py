"""Each contract's Greeks and named scenarios, for one unit and in its own currency."""

from collections.abc import Collection, Sequence

import numpy as np

from levydask.errors import CUT_SHORT
from levydask.pricing.risk_work import FxOnly, GreekWork, RiskWork, ScenarioWork
from levydask.pricing.stages import Work
from levydask.results.columns import OWNER, Columns, columns_of
from levydask.results.findings.prices import Planned
from levydask.risk.differences import Difference
from levydask.risk.greeks import FAMILY_OF
from levydask.risk.refinement import NO_DERIVATIVE, conclusion
from levydask.risk.scenarios import fx_change
from levydask.risk.sensitivities import Sensitivity, sensitivities
from levydask.risk.truncation import TruncationTests
from levydask.valuation.estimate import Estimate

GREEK: dict[str, type] = {"greek": str, "factor": str, "value": float, "stderr": float, "bias": float}
_GREEK_ROW = {OWNER: int} | GREEK | {"bump": float, "message": str}
_SCENARIO_ROW = {OWNER: int, "value": float, "stderr": float, "message": str}


def greek_rows(planned: Sequence[Planned], greeks: Collection[str]) -> Columns:
    """With the evidence of each one's truncation error, for totals to pool."""
    rows = []
    for number, item, _, price, work in planned:
        rows += [
            (number, g.measure, g.factor, g.value, g.stderr, g.bias, g.bump, g.message, *g.evidence)
            for first in work.risk.greeks[item.case.contract.key]
            for g in _greeks(first, price, work)
            if g.measure in greeks
        ]
    return columns_of(_GREEK_ROW | dict.fromkeys(TruncationTests._fields, float), rows)


def scenario_rows(planned: Sequence[Planned]) -> Columns:
    """One for each scenario, in order."""
    rows = []
    for number, item, _, price, work in planned:
        cells = work.risk.scenarios[item.case.contract.key]
        rows += [(number, *_change(cell, price, work)) for cell in cells]
    return columns_of(_SCENARIO_ROW, rows)


def _change(cell: ScenarioWork | FxOnly | str, price: Estimate, work: Work) -> tuple[float, float, str]:
    if isinstance(cell, str):
        return np.nan, np.nan, cell
    if isinstance(cell, FxOnly):
        return *fx_change(price, cell.fx_ratio), ""
    (result,) = _sensitivities(cell, price, work)
    return result.value, result.stderr, result.message


def _greeks(first: GreekWork, price: Estimate, work: Work) -> list[Sensitivity]:
    """Each Greek of a family, from the last of its rounds that has a result."""
    if not (rounds := work.rounds.of(first)).sensitivities:
        return _sensitivities(first, price, work)
    found = {label: conclusion(history) for label, history in rounds.sensitivities.items()}
    for (greek, factor), result in found.items():
        if greek == "gamma" and found["delta", factor].message == NO_DERIVATIVE:
            found[greek, factor] = result.failed(NO_DERIVATIVE)
    for item in rounds.items:
        if item.key in work.unfinished:
            for label in [bump[:2] for bump in item.bumps] or list(found):
                found[label] = found[label]._replace(message=CUT_SHORT)
    return list(found.values())


def _sensitivities(item: RiskWork, price: Estimate, work: Work) -> list[Sensitivity]:
    if (entry := work.ledger.result_of(item)) is None:
        reason = work.ledger.faults.get(item.key, CUT_SHORT)
        try:
            asked = item.differences().asked
        except ArithmeticError:  # the same fault as on the worker
            own = getattr(item, "family", "")
            asked = [Difference(greek) for greek, family in FAMILY_OF.items() if family == own]
        return [Sensitivity(q.measure, q.factor, bump=q.bump, message=reason) for q in asked]
    found = sensitivities(entry.plan, entry.sums, item.case, price)
    if item.key in work.unfinished:
        return [result._replace(message=CUT_SHORT) for result in found]
    return found
