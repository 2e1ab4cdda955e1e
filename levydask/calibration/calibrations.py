"""What a fit of several models returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from levydask.calibration.result import Calibration, listing, paragraphs
from levydask.inputs.market import Market
from levydask.report.text import inert, table
from levydask.schema import validated


@dataclass(frozen=True, eq=False, repr=False)
class Calibrations(Mapping[str, Calibration]):
    """Each fitted model's `Calibration`, by its name. Print it for all of them, and a summary."""

    _fits: dict[str, Calibration]
    failures: dict[str, str]  # why each other model is not fitted, and stays as it was
    faults: list[str]  # rows that belong to no model
    notes: list[str]
    warnings: list[str]  # of the inputs as a whole
    _source: dict[str, Any] = field(kw_only=True)

    @property
    def market(self) -> Market:
        """The whole market with every fitted model, for a `Job`. An InputError if an entry is bad."""
        return validated(Market, self._source, "market")

    def __getitem__(self, name: str) -> Calibration:
        if name in self.failures:
            raise KeyError(f"{name} is not fitted: {self.failures[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        rows = [
            (
                name,
                dict(fit.model)["type"],
                len(set(fit.quotes["underlying"].values)),
                fit.quotes.sizes["quote"],
                f"{100 * fit.weighted_rms_error:.3f}",
                len(fit.faults),
                len(fit.warnings),
            )
            for name, fit in self.items()
        ]
        header = ("model", "type", "underlyings", "quotes", "weighted error", "faults", "warnings")
        failed = [
            line
            for name, reason in self.failures.items()
            for line in f"{name} is not fitted, and stays as it was: {reason}".split("\n")
        ]
        fits = [f"== {inert(name)} ==\n\n{fit}" for name, fit in self.items()]
        summary = paragraphs(
            ["== Summary =="], table(header, rows, "<<>>>>>"), listing(self.faults), self.notes, failed
        )
        return "\n\n".join([*fits, summary])
