"""What a job asks of each price: its accuracy, its seed and its estimator."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from levydask.schema import NonNegative, Positive, Schema, Whole

EstimatorName = Literal["auto", "esscher", "plain"]
SamplingName = Literal["auto", "sobol", "random"]
USUAL_VAR_ERROR = 0.004
_Count = Annotated[Whole, Field(ge=1, le=10**15)]


def _share_of(whole: str) -> AfterValidator:
    def checked(value: float) -> float:
        if value >= 1:
            raise ValueError(f"that is {value:.0%} of {whole}; for {value:g}% write {value / 100:g}")
        return value

    return AfterValidator(checked)


class Accuracy(Schema):  # type: ignore[explicit-any]
    """When to stop: at a standard error for each trade, a number of paths, or an error for the portfolio."""

    rel_error: Annotated[NonNegative, _share_of("the price")] | None = None
    abs_error: NonNegative | None = None
    max_paths: _Count | None = None
    paths: _Count | None = None
    portfolio_error: Positive | None = None
    # These two go beside any of those.
    greek_error: Annotated[Positive, _share_of("each Greek")] | None = None
    var_error: Annotated[Positive, _share_of("the value at risk")] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        errors = [key for key in ("rel_error", "abs_error") if getattr(self, key) is not None]
        kinds = errors[:1] + [key for key in ("paths", "portfolio_error") if getattr(self, key) is not None]
        if len(kinds) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} are different ways to stop; give one of them")
        if errors and not self.rel_error and not self.abs_error:
            raise ValueError("no run can reach an error of 0; give a positive rel_error or abs_error")
        if self.paths and self.max_paths and self.paths > self.max_paths:
            raise ValueError(f"paths is above max_paths, which is {self.max_paths:,}")
        return self


@dataclass(frozen=True)
class Goal:
    """`Accuracy` with its defaults filled in. Exactly one of the three ways to stop is set."""

    rel_error: float = 0.0
    abs_error: float | None = None  # None scales with each trade's size
    paths: int = 0
    portfolio_error: float = 0.0
    max_paths: int = 10**9
    guide: float = 0.0  # with portfolio_error: roughly the error that one contract will be asked for

    @classmethod
    def of(cls, accuracy: Accuracy) -> Self:
        paths = accuracy.paths or 0
        max_paths = accuracy.max_paths or max(cls.max_paths, 2 * paths)
        if paths or accuracy.portfolio_error:
            return cls(paths=paths, portfolio_error=accuracy.portfolio_error or 0.0, max_paths=max_paths)
        default = 1e-3 if accuracy.abs_error is None else 0.0
        rel_error = default if accuracy.rel_error is None else accuracy.rel_error
        return cls(rel_error, accuracy.abs_error, max_paths=max_paths)

    @property
    def per_trade(self) -> bool:
        return not self.paths and not self.portfolio_error

    @property
    def has_target(self) -> bool:
        return not self.paths

    def for_position(self, exposure: float, contracts: int) -> Self:
        """As if each contract had an equal share of the portfolio's variance. It only steers the planner."""
        if not self.portfolio_error:
            return self
        return replace(self, guide=self.portfolio_error / math.sqrt(contracts) / max(abs(exposure), 1e-100))

    def target(self, price: float, size: float) -> float:
        """The standard error that one unit may have."""
        if not self.per_trade:
            return math.inf
        floor = self.rel_error / 1000 * size if self.abs_error is None else self.abs_error
        return max(floor, self.rel_error * abs(price), 1e-300)

    def tightens(self, other: "Goal", size: float) -> bool:
        """Whether both are per trade, and this one asks for less error at some price."""
        tighter = self.per_trade and self.rel_error < other.rel_error
        return other.per_trade and (tighter or self.target(0.0, size) < other.target(0.0, size))


class Request(NamedTuple):
    seed: int
    estimator: EstimatorName
    goal: Goal
    sampling: SamplingName = "auto"
    greek_error: float = 0.0  # no price depends on it

    @property
    def may_use_sobol(self) -> bool:
        return self.sampling == "sobol" or self.sampling == self.estimator == "auto"
