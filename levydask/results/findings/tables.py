"""All the tables of some contracts: how they are made, kept in a store, and put together."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from levydask.numerics.arrays import Integers
from levydask.pricing.brief import Brief
from levydask.results.columns import OWNER, Columns
from levydask.results.findings.cash_flows import cash_flow_rows
from levydask.results.findings.prices import Contracts, price_rows, sum_rows, tilt_rows
from levydask.results.findings.risk import greek_rows, scenario_rows
from levydask.valuation.positions import numbered

Findings = dict[str, Columns]  # each table is in order of its owners


def findings_of(contracts: Contracts, brief: Brief) -> Findings:
    prices, planned = price_rows(contracts)
    findings = {"prices": prices, "tilts": tilt_rows(planned), "sums": sum_rows(planned)}
    if brief.greeks:
        findings["greeks"] = greek_rows(planned, brief.greeks)
    if brief.scenarios:
        findings["scenarios"] = scenario_rows(planned)
    if brief.cashflows:
        findings["cashflows"] = cash_flow_rows(planned)
    return findings


def merged(parts: Iterable[tuple[Integers, Findings]]) -> Findings:
    """Each part comes after the numbers that its contracts have in the whole."""
    pieces: dict[str, dict[str, list[NDArray[Any]]]] = defaultdict(lambda: defaultdict(list))
    for numbers, findings in parts:
        for name, columns in findings.items():
            for column, values in columns.items():
                pieces[name][column].append(numbers[values] if column == OWNER else values)
    whole = {}
    for name, lists in pieces.items():
        order = np.concatenate(lists[OWNER]).argsort(kind="stable")
        whole[name] = {column: np.concatenate(lists.pop(column))[order] for column in list(lists)}
    return whole


def packed(findings: Findings) -> bytes:
    """A store may come from anyone, so this is no pickle."""
    return zlib.compress(msgpack.packb(findings, default=_plain), 1)


def unpacked(data: bytes) -> Findings:
    tables = msgpack.unpackb(zlib.decompress(data))
    return {name: {key: _array(*each) for key, each in columns.items()} for name, columns in tables.items()}


def _plain(column: NDArray[Any]) -> tuple[str, bytes, list[str] | None]:
    names, values = numbered(column) if column.dtype == object else (None, column)
    return values.dtype.str, values.tobytes(), names


def _array(kind: str, data: bytes, names: list[str] | None) -> NDArray[Any]:
    values = np.frombuffer(data, kind)
    return values if names is None else np.array(names, object)[values]
