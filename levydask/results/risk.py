"""Greeks and scenarios by trade, with their totals."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from levydask.errors import CUT_SHORT, NO_PRICE
from levydask.pricing.risk_work import FxOnly, GreekWork, RiskWork
from levydask.pricing.stages import Work
from levydask.results.columns import table, text
from levydask.results.prices import contract_key, holding
from levydask.results.totals import LOST_GREEK, Holding, Total, lost_in_noise, total, totals_by
from levydask.risk.differences import Difference
from levydask.risk.greeks import FAMILY_OF
from levydask.risk.refinement import NO_DERIVATIVE, conclusion
from levydask.risk.sensitivities import Sensitivity, sensitivities
from levydask.risk.shocks import Scenario
from levydask.risk.truncation import TruncationTests
from levydask.valuation.book import Position
from levydask.valuation.estimate import Estimate

_GREEK: dict[str, type] = {"greek": str, "factor": str, "value": float, "stderr": float, "bias": float}
_TOTALS = _GREEK | {"missing": int, "message": str}


def _cells(whole: Total, unpriced: int) -> tuple[float, float, float, int, str]:
    message = LOST_GREEK if lost_in_noise(whole.value, whole.stderr) else ""
    return whole.value, whole.stderr, whole.bias, whole.missing + unpriced, message


@dataclass(frozen=True)
class Risk:
    positions: Sequence[Position]
    work: Work
    prices: Mapping[str, Estimate]  # by contract key

    def greek_groups(self, greeks: Collection[str]) -> dict[str, xr.Dataset]:
        @cache
        def of_contract(key: str) -> list[Sensitivity]:
            found = [
                result
                for item in (self.work.risk.greeks[key] if key in self.prices else ())
                for result in self._greeks(item)
            ]
            return [result for result in found if result.measure in greeks]

        rows, held = [], []
        for position in self.positions:
            for result in of_contract(contract_key(position)):
                greek, factor = result.measure, result.factor
                figures = result.value, result.stderr, result.bias
                factor = {"rho": factor or position.currency, "model": f"{position.model}.{factor}"}.get(
                    greek, factor
                )
                rows.append((position.id, greek, factor, *figures, result.bump, result.message))
                evidence = TruncationTests(*(position.fx * x for x in result.evidence))
                amount = holding(position, *figures)._replace(evidence=evidence)
                held.append((position.book, (greek, factor), amount))
        # A trade with no price has no rows, and could belong in any total of its book.
        unpriced = Counter(
            p.book for p in self.positions if p.fault or (p.case and contract_key(p) not in self.prices)
        )
        order = {name: place for place, name in enumerate(greeks)}
        by_book = totals_by(((book, *label), amount) for book, label, amount in held)
        books = {book: place for place, book in enumerate(dict.fromkeys(p.book for p in self.positions))}
        in_books = sorted(
            by_book.items(), key=lambda item: (books[item[0][0]], order[item[0][1]], item[0][2])
        )
        overall = totals_by((label, amount) for _, label, amount in held)
        in_all = sorted(overall.items(), key=lambda item: (order[item[0][0]], item[0][1]))
        return {
            "/greeks": table("row", {"trade": str} | _GREEK | {"bump": float, "message": str}, rows),
            "/book_greeks": table(
                "row",
                {"book": str} | _TOTALS,
                [(*k, *_cells(t, unpriced[k[0]])) for k, t in in_books],
            ),
            "/portfolio_greeks": table(
                "row", _TOTALS, [(*k, *_cells(t, unpriced.total())) for k, t in in_all]
            ),
        }

    def scenario_dataset(self, scenarios: Sequence[Scenario]) -> xr.Dataset:
        change = cache(self._change)
        cells: list[list[tuple[Holding, str]]] = [[] for _ in scenarios]
        for index, row in enumerate(cells):
            for position in self.positions:
                value, stderr, message = (
                    change(contract_key(position), index) if position.case else (0.0, 0.0, "")
                )
                if position.fault:
                    value, stderr, message = np.nan, np.nan, NO_PRICE
                row.append((holding(position, value, stderr), message))
        by_trade = "scenario", "trade"
        dataset = xr.Dataset(
            {
                "scenario_pnl": (by_trade, [[h.quantity * h.value + 0.0 for h, _ in row] for row in cells]),
                "scenario_stderr": (
                    by_trade,
                    [[abs(h.quantity) * h.stderr for h, _ in row] for row in cells],
                ),
                "scenario_message": (
                    by_trade,
                    np.array([[m for _, m in row] for row in cells], dtype=object),
                ),
                "scenario_untouched": ("scenario", text(scenario.untouched for scenario in scenarios)),
            },
            {"scenario": text(scenario.name for scenario in scenarios)},
        )
        books = [
            list(totals_by((p.book, h) for p, (h, _) in zip(self.positions, row, strict=True)).values())
            for row in cells
        ]
        wholes = [total(h for h, _ in row) for row in cells]
        for field, name in (("value", "pnl"), ("stderr", "stderr"), ("missing", "missing")):
            dataset[f"book_scenario_{name}"] = (
                ("scenario", "book"),
                [[getattr(t, field) for t in row] for row in books],
            )
            dataset[f"portfolio_scenario_{name}"] = "scenario", [getattr(whole, field) for whole in wholes]
        return dataset

    def _change(self, key: str, scenario: int) -> tuple[float, float, str]:
        cell = self.work.risk.scenarios[key][scenario] if key in self.prices else NO_PRICE
        if isinstance(cell, str):
            return np.nan, np.nan, cell
        if isinstance(cell, FxOnly):
            change, price = cell.fx_ratio - 1, self.prices[key]
            return change * price.price, abs(change) * price.stderr, ""
        (result,) = self._sensitivities(cell)
        return result.value, result.stderr, result.message

    def _greeks(self, first: GreekWork) -> list[Sensitivity]:
        """Each Greek of a family, from the last of its rounds that has a result."""
        if not (rounds := self.work.rounds.of(first)).sensitivities:
            return self._sensitivities(first)
        found = {label: conclusion(history) for label, history in rounds.sensitivities.items()}
        for (greek, factor), result in found.items():
            if greek == "gamma" and found["delta", factor].message == NO_DERIVATIVE:
                found[greek, factor] = result.failed(NO_DERIVATIVE)
        for item in rounds.items:
            if item.key in self.work.unfinished:
                for label in [bump[:2] for bump in item.bumps] or list(found):
                    found[label] = found[label]._replace(message=CUT_SHORT)
        return list(found.values())

    def _sensitivities(self, item: RiskWork) -> list[Sensitivity]:
        if (entry := self.work.ledger.result_of(item)) is None:
            reason = self.work.ledger.faults.get(item.key, CUT_SHORT)
            try:
                asked = item.differences().asked
            except ArithmeticError:  # the same fault as on the worker
                asked = [
                    Difference(greek)
                    for greek, family in FAMILY_OF.items()
                    if family == getattr(item, "family", "")
                ]
            return [Sensitivity(q.measure, q.factor, bump=q.bump, message=reason) for q in asked]
        found = sensitivities(entry.plan, entry.sums, item.case, self.prices[item.case.contract.key])
        if item.key in self.work.unfinished:
            return [result._replace(message=CUT_SHORT) for result in found]
        return found
