"""What the parameters of every family have in common."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from levydask.errors import InputError
from levydask.models.law import AffineLaw, Law
from levydask.models.search_space import SearchSpace
from levydask.numerics.arrays import Floats
from levydask.schema import AS_IS, NonNegative, Positive, Schema, Several

# No market has come near this, and 20 for 20% is the commonest slip in a market file.
HIGHEST_VOLATILITY = 5.0
MARKET_SHOCKS = ("spot", "fx", "vol", "rate", "dividend")
MOST_UNDERLYINGS = 2_000  # the check of a correlation matrix grows as the cube
# Eigenvalues this close to zero are rounding, as with a correlation of exactly 1.
_EIGENVALUE_NOISE = 1e-12


def _plausible_volatility(sigma: float) -> float:
    if sigma >= HIGHEST_VOLATILITY:
        raise ValueError(f"that is a volatility of {sigma:.0%}; for {sigma:g}% write {sigma / 100:g}")
    return sigma


def _correlation(value: object) -> float | tuple[tuple[float, ...], ...]:
    try:
        matrix = np.asarray(value)
    except ValueError:
        raise ValueError("the rows differ in length") from None
    if matrix.dtype.kind not in "if" or matrix.ndim not in (0, 2):
        raise ValueError("expected one number for every pair, or a matrix such as [[1, 0.5], [0.5, 1]]")
    if not np.all(np.abs(matrix) <= 1 + _EIGENVALUE_NOISE):
        raise ValueError("expected correlations between -1 and 1")
    return float(matrix) if matrix.ndim == 0 else tuple(map(tuple, matrix.astype(float).tolist()))


Parameters = dict[str, Floats | float]
Volatility = Annotated[NonNegative, AfterValidator(_plausible_volatility)]
Correlation = Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_correlation), AS_IS]


class Model(Schema):
    """A family's parameters for some underlyings."""

    underlyings: Several[str]
    # The speed of the model's time up to each tenor. The market resolves the tenors.
    activity: Annotated[Mapping[object, Positive], Field(min_length=1)] | None = None

    _search_space: ClassVar[type[SearchSpace] | None] = None  # without one, it cannot be calibrated

    @classmethod
    def __pydantic_init_subclass__(cls, **_: object) -> None:
        if taken := cls.model_fields.keys() & set(MARKET_SHOCKS):
            raise TypeError(
                f"{cls.__name__}: {min(taken)} is a scenario's shock to any model; rename the parameter"
            )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (count := len(self.underlyings)) > MOST_UNDERLYINGS:
            raise ValueError(f"it has {count:,} underlyings, and the limit is {MOST_UNDERLYINGS:,}; split it")
        repeated = {name for name, times in Counter(self.underlyings).items() if times > 1}
        if repeated:
            raise ValueError(f"underlyings lists {min(repeated)!r} twice")
        self._check()
        return self

    @abstractmethod
    def _check(self) -> None:
        """Raise ValueError if the parameters, each valid alone, do not make a law with a finite forward."""

    @abstractmethod
    def _law(self, assets: Sequence[int]) -> Law:
        """The law of the underlyings at these positions, in this order."""

    @abstractmethod
    def _scaled(self, factors: Floats) -> Parameters:
        """The parameters that change when each underlying's X is multiplied by its factor."""

    def _times(self, factors: Floats, *keys: str) -> Parameters:
        return {key: factors * self._by_asset(key) for key in keys}

    def _by_asset(self, key: str) -> Floats:
        values, count = getattr(self, key), len(self.underlyings)
        if len(values) not in (1, count):
            raise ValueError(f"{key} has {len(values)} values for {count} underlyings; give 1 or {count}")
        return np.broadcast_to(np.array(values, dtype=float), count)

    def _matrix(self, key: str, assets: Sequence[int]) -> Floats:
        """The rows and columns of a correlation that belong to these assets."""
        value = getattr(self, key)
        if isinstance(value, tuple):
            return np.array([value[row] for row in assets])[:, assets]
        matrix = np.full((len(assets), len(assets)), value or 0.0)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _check_correlation(self, key: str) -> None:
        value, count = getattr(self, key), len(self.underlyings)
        if value is None and count > 1:
            raise ValueError(f"{key} is missing; with {count} underlyings give one number or a matrix")
        if isinstance(value, tuple) and not len(value) == len(value[0]) == count:
            raise ValueError(f"{key} is {len(value)} by {len(value[0])}, but there are {count} underlyings")
        matrix = self._matrix(key, range(count))
        if np.abs(np.diagonal(matrix) - 1).max() > _EIGENVALUE_NOISE:
            raise ValueError(f"{key} must have 1 along its diagonal")
        row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        if abs(matrix[row, column] - matrix[column, row]) > _EIGENVALUE_NOISE:
            raise ValueError(
                f"{key} is not symmetric: {self.underlyings[row]} with {self.underlyings[column]} is "
                f"{matrix[row, column]:g} one way and {matrix[column, row]:g} the other"
            )
        lowest = np.linalg.eigvalsh(matrix)[0]
        if lowest < -_EIGENVALUE_NOISE * count:
            raise ValueError(f"{key} is not positive semi-definite: its lowest eigenvalue is {lowest:.3g}")


def law_of(model: Model, names: Sequence[str]) -> Law:
    """The law of some of a model's underlyings, in the order given."""
    return model._law([model.underlyings.index(name) for name in names])


def affine_law_of(model: Model, name: str) -> AffineLaw:
    """Of one underlying, for a Fourier integral."""
    if not isinstance(law := law_of(model, [name]), AffineLaw):
        raise InputError(
            f"the model of {name} has no transform, so it has no implied volatilities to show or fit"
        )
    return law
