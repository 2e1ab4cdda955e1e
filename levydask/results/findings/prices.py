"""Each contract's price with its diagnostics, its tilt θ*, and its partial sums."""

import math
from collections.abc import Sequence
from typing import NamedTuple, get_type_hints

import numpy as np

from levydask.errors import CUT_SHORT, fault_of
from levydask.montecarlo.sums import COLUMNS
from levydask.pricing.prices import PriceWork
from levydask.pricing.stages import Work
from levydask.results.columns import OWNER, Columns, columns_of
from levydask.results.findings.implied import implied_vols
from levydask.runtime.work import Entry
from levydask.valuation.design import Design
from levydask.valuation.estimate import Estimate
from levydask.valuation.verdict import verdict

Contracts = Sequence[tuple[PriceWork, Work]]  # each with the work that it was part of


class Planned(NamedTuple):
    """A contract that has a price."""

    number: int
    item: PriceWork
    entry: Entry[Design]
    price: Estimate
    work: Work


class Priced(NamedTuple):
    """What is reported of one contract."""

    status: str
    message: str = ""
    price: float = np.nan
    stderr: float = np.nan
    paths: int = 0
    estimator: str = ""  # empty if it has no price
    sampling: str = ""
    tilt_sum: float = np.nan
    variance_ratio: float = np.nan
    effective_paths: float = np.nan
    hits: int = 0
    bias: float = np.nan
    seconds: float = 0.0


KINDS = get_type_hints(Priced)


def price_rows(contracts: Contracts) -> tuple[Columns, list[Planned]]:
    """A row for each contract; and those that have a price, for the other tables."""
    found = [_planned(number, item, work) for number, (item, work) in enumerate(contracts)]
    columns = columns_of(KINDS, [_priced(each) if isinstance(each, Planned) else each for each in found])
    cases, figures = [item.case for item, _ in contracts], (columns[n] for n in ("price", "stderr", "bias"))
    columns |= {"implied_vol": implied_vols(cases, *figures), OWNER: np.arange(len(contracts))}
    return columns, [each for each in found if isinstance(each, Planned)]


def tilt_rows(planned: Sequence[Planned]) -> Columns:
    """One for each date and asset."""
    designs = [each.entry.plan for each in planned]
    names = [name for p in planned for name in p.item.case.contract.underlyings * len(p.entry.plan.times)]
    return {
        OWNER: np.array([p.number for p in planned], np.intp).repeat([d.tilt.size for d in designs]),
        "underlying": np.array(names, object),
        "time": np.concatenate([np.zeros(0), *(d.times.repeat(d.tilt.shape[1]) for d in designs)]),
        "tilt": np.concatenate([np.zeros(0), *(d.tilt for d in designs)], axis=None),
    }


def sum_rows(planned: Sequence[Planned]) -> Columns:
    """One for each finished subtree of blocks, with what turns its sums into a price."""
    kinds: dict[str, type] = {OWNER: int, "first_block": int, "blocks": int, "paths": int}
    kinds |= dict.fromkeys(("discount", "known", "unit", "size", *COLUMNS), float)
    rows = []
    for number, _, entry, _, _ in planned:
        design = entry.plan
        for (first, blocks), sums in sorted(entry.sums.nodes.items()):
            unit = design.sampling.sample_scale if design.sampling else 0.0
            scales = design.discount, design.known, unit, design.size
            counts, values = (first, blocks, blocks * design.block_paths), sums[: len(COLUMNS)].tolist()
            rows.append((number, *counts, *scales, *values))
    return columns_of(kinds, rows)


def _planned(number: int, item: PriceWork, work: Work) -> Planned | Priced:
    """Or if it has no price, what is reported in its place."""
    if item.key in work.ledger.faults:
        return Priced("failed", work.ledger.faults[item.key])
    if (entry := work.ledger.result_of(item)) is None:
        return Priced("unconverged", f"it has no price yet: {CUT_SHORT}")
    try:
        result = item.result(entry)
    except ArithmeticError as error:
        return Priced("failed", fault_of(error))
    if not (math.isfinite(result.price) and math.isfinite(result.stderr)):
        return Priced("failed", "it could not be priced: its value overflows")
    return Planned(number, item, entry, result, work)


def _priced(planned: Planned) -> Priced:
    _, item, entry, result, work = planned
    design, cut_short = entry.plan, item.key in work.unfinished
    converged, message = (False, CUT_SHORT) if cut_short else verdict(design, result, item.request.goal)
    return Priced(
        status="ok" if converged else "unconverged",
        message=message,
        price=result.price,
        stderr=result.stderr,
        paths=result.paths,
        estimator=design.method,
        sampling="sobol" if design.sobol else "random" if design.sampling else "",
        tilt_sum=float(design.tilt.sum()),
        variance_ratio=result.variance_ratio,
        effective_paths=result.effective_paths,
        hits=result.hits,
        bias=result.bias,
        seconds=entry.seconds,
    )
