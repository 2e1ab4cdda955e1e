"""A book under a table of scenarios, in sections of contracts. The client holds one's cells at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from levydask.errors import CUT_SHORT
from levydask.numerics.arrays import Integers
from levydask.pricing.prices import PriceWork, digest_of, planning_cost
from levydask.pricing.tiles import Sheet, Strip, TileWork
from levydask.risk.effort import Effort
from levydask.risk.revaluation import Revaluation
from levydask.risk.shocks import ShockTable
from levydask.runtime.work import Ledger

# Modelled seconds of a section. They grow with the book, to keep its files few.
_SHORTEST, _LONGEST, _USUAL_SECTIONS = 0.25, 8.0, 1000
_OF_A_STRIKE, _OF_A_VANILLA, _OF_A_CELL = 1e-5, 5e-5, 5e-4  # modelled seconds, to set up one scenario
_MOST_ROWS = 1000  # of a strip, whose planning grows as their square
_OF_A_BLOCK = 0.3  # the share of its cost that a further payoff on the same paths adds


@dataclass(eq=False)
class Section:
    """Each contract is there under every scenario. Later tiles replace the cells of earlier ones."""

    strips: list[Strip] = field(default_factory=list)
    tiles: list[TileWork] = field(default_factory=list)

    @property
    def contracts(self) -> list[str]:
        return [strip.contract.case.contract.key for strip in self.strips]


class Table:
    def __init__(
        self, shocks: ShockTable, prices: Sequence[PriceWork], ledger: Ledger, effort: Effort
    ) -> None:
        self.shocks, self._ledger = shocks, ledger
        rows = range(len(shocks.names))
        strips = [
            self.strip(contract, basis, rows, effort) for contract, basis in _priced_contracts(prices, ledger)
        ]
        self.sections = list(_in_sections(strips))
        for section in self.sections:
            self.add(section, section.strips)

    @property
    def tiles(self) -> list[TileWork]:
        return [tile for section in self.sections for tile in section.tiles]

    def strip(self, contract: Revaluation, basis: str, rows: Sequence[int], effort: Effort) -> Strip:
        return Strip(contract, basis, rows, effort, self.cost(contract, effort) * len(rows))

    def cost(self, contract: Revaluation, effort: Effort) -> float:
        """Modelled seconds for each scenario."""
        design, cost = contract.design, _OF_A_CELL
        if design.sampling:
            shared = self.shocks.keeps_the_laws and not design.sampling.line
            cost += contract.blocks(effort) * design.block_cost * (_OF_A_BLOCK if shared else 1.0)
        elif contract.is_rescaled_by(self.shocks):
            cost = _OF_A_STRIKE
        elif contract.is_a_vanilla:
            cost = _OF_A_VANILLA * (1 if self.shocks.keeps_the_laws else 10)
        elif design.method != "stepping" or not self.shocks.keeps_the_curves:
            cost = planning_cost(contract.case) / 4
        return cost

    def add(self, section: Section, strips: Sequence[Strip]) -> list[TileWork]:
        """The new tiles that price these strips of a section."""
        groups: list[list[Strip]] = []
        cost = math.inf  # of the last group
        for piece in (piece for strip in strips for piece in _pieces(strip)):
            if (cost := cost + piece.cost) > 2 * _LONGEST:
                groups.append([])
                cost = piece.cost
            groups[-1].append(piece)
        tiles = [TileWork(tuple(group), self.shocks) for group in groups]
        section.tiles += tiles
        return tiles

    def sheet(self, section: Section) -> Sheet:
        """As (contract, scenario)."""
        sheet = Sheet.missing((len(section.strips), len(self.shocks.names)), CUT_SHORT)
        places = {strip.contract: place for place, strip in enumerate(section.strips)}
        for tile in section.tiles:
            if self._ledger.entry_of(tile):
                cells = Sheet.unpacked(self._ledger.bulk_of(tile.key))
            else:
                count = sum(len(strip.rows) for strip in tile.strips)
                cells = Sheet.missing((count,), self._ledger.faults.get(tile.key, CUT_SHORT))
            for strip, own in tile.split(cells):
                place, rows = places[strip.contract], np.asarray(strip.rows)
                better = ~np.isnan(own.values) | np.isnan(sheet.values[place, rows])
                for name in Sheet._fields:
                    getattr(sheet, name)[place, rows[better]] = getattr(own, name)[better]
        return sheet

    def places_of(self, keys: Iterable[str]) -> Integers:
        """Two rows: each contract's section, or -1 if it has no price, and its place in that."""
        places = {
            key: (number, place)
            for number, section in enumerate(self.sections)
            for place, key in enumerate(section.contracts)
        }
        return np.array([places.get(key, (-1, 0)) for key in keys], np.intp).T


def _priced_contracts(prices: Sequence[PriceWork], ledger: Ledger) -> Iterator[tuple[Revaluation, str]]:
    for price in prices:
        if entry := ledger.result_of(price):
            try:
                design, result = entry.plan, price.result(entry)
            except ArithmeticError:
                continue
            if math.isfinite(result.price + result.stderr):
                run = design.method, design.steps, result.price, result.stderr, result.paths
                basis = digest_of(price.key, run, price.request.goal)
                yield Revaluation(price.case, design, result, price.request), basis


def _in_sections(strips: Sequence[Strip]) -> Iterator[Section]:
    """Each contract's own key says whether a section ends with it, so a new trade changes few others."""
    usual = sum(strip.cost for strip in strips) / _USUAL_SECTIONS
    length = min(2 ** math.ceil(math.log2(max(usual, _SHORTEST))), _LONGEST)
    section, cost = Section(), 0.0
    for strip in strips:
        section.strips.append(strip)
        cost += strip.cost
        luck = int(strip.contract.case.contract.key[:8], 16) / 16**8
        if luck < strip.cost / length or cost > 2 * length:
            yield section
            section, cost = Section(), 0.0
    if section.strips:
        yield section


def _pieces(strip: Strip) -> Iterator[Strip]:
    count = min(math.ceil(max(strip.cost / _LONGEST, len(strip.rows) / _MOST_ROWS)), len(strip.rows))
    for piece in range(count):
        rows = strip.rows[piece * len(strip.rows) // count : (piece + 1) * len(strip.rows) // count]
        yield strip._replace(rows=rows, cost=strip.cost * len(rows) / len(strip.rows))
