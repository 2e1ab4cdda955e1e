"""A fit as least squares: errors in implied volatility, and their slopes, as functions of one vector."""

import copy
import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from levydask.calibration.smiles import Smiles
from levydask.errors import InputError
from levydask.fourier.black import black_prices, black_vegas, implied_volatilities
from levydask.fourier.surface import surface
from levydask.market.curve import Activity
from levydask.market.dates import days_from, tenor_of
from levydask.models.changes import CORRELATIONS, parameters_of
from levydask.models.law import AffineLaw
from levydask.models.parameters import Model, affine_law_of
from levydask.models.search_space import Axis, SearchSpace, Shape, Values
from levydask.numerics.arrays import Floats

_BUMP = 1e-6
# Added to both sides' prices, so that one that is lost in the integral's error still has a smooth volatility.
_FLOOR = 1e-10
_SPEED_RANGE = 100.0


class Problem:
    """The vector holds the shared axes, each quoted underlying's own, and then the activity's speeds.

    Those are relative to the first speed, since the curve's scale is redundant with the parameters.
    """

    def __init__(self, smiles: Sequence[Smiles], today: datetime.date, fit_activity: bool) -> None:
        self.smiles, self.model = smiles, smiles[0].asset.model
        self.positions = [self.model.underlyings.index(each.asset.name) for each in smiles]
        unquoted = sorted(set(range(len(self.model.underlyings))) - set(self.positions))
        self.space = space_of(self.model, unquoted)
        self._alone = {key: None for key, _ in self.model if key in CORRELATIONS} | {"underlyings": ("it",)}
        owners = [f" of {each.asset.name}" * (len(self.model.underlyings) > 1) for each in smiles]
        labels = [[axis.name + owner * (not axis.shared) for axis in self.space.axes] for owner in owners]
        axes = {label: axis for own in labels for label, axis in zip(own, self.space.axes, strict=True)}
        self.columns = [[list(axes).index(label) for label in own] for own in labels]
        self.tenors = _tenors(smiles, today) if fit_activity else {}
        self.first_speed = len(axes)
        for tenor in list(self.tenors.values())[1:]:
            axes[f"activity to {tenor}"] = Axis("activity", 1 / _SPEED_RANGE, _SPEED_RANGE)
        self.labels, self.axes = list(axes), list(axes.values())
        self.low = np.array([axis.coordinate(axis.low) for axis in self.axes])
        self.high = np.array([axis.coordinate(axis.high) for axis in self.axes])
        self.years, self.moneyness, volatilities, self.weights = (
            np.concatenate([getattr(each, key) for each in smiles])
            for key in ("years", "moneyness", "volatilities", "weights")
        )
        ends = np.cumsum([len(each.years) for each in smiles])
        self.rows = np.split(np.arange(ends[-1]), ends[:-1])
        self.targets = self._volatilities(black_prices(volatilities * np.sqrt(self.years), self.moneyness))

    def errors(self, vector: Floats) -> tuple[Floats, Floats]:
        """The weighted errors and their Jacobian, or as few rows as give the same least squares.

        They are NaN where a price cannot be had.
        """
        times, prices = self._times(vector), np.empty(len(self.years))
        by_time, slopes = np.empty_like(prices), np.zeros((len(prices), len(vector)))
        steps = np.where(vector + _BUMP < self.high, _BUMP, -_BUMP)
        bumped = vector + np.diag(steps)
        for rows, columns in zip(self.rows, self.columns, strict=True):
            law, nearby = self._law(vector[columns]), [self._law(bumped[c, columns]) for c in columns]
            prices[rows], by_time[rows], changes = surface(law, times[rows], self.moneyness[rows], nearby)
            slopes[rows[:, None], columns] = changes
        for column in range(self.first_speed, len(vector)):
            slopes[:, column] = by_time * (self._times(bumped[column]) - times)
        volatilities = self._volatilities(prices)
        scales = self.weights / black_vegas(volatilities, self.years, self.moneyness)
        errors, slopes = self.weights * (volatilities - self.targets), scales[:, None] * slopes / steps
        return self._folded(errors, slopes) if len(self.smiles) > 1 else (errors, slopes)

    def alone(self, index: int, vector: Floats) -> Self:
        """Of one underlying, along its `columns`, on this vector's activity curve."""
        own, smiles, rows, columns = (
            copy.copy(self),
            self.smiles[index],
            self.rows[index],
            self.columns[index],
        )
        own.smiles = [replace(smiles, asset=replace(smiles.asset, activity=self.activity(vector)))]
        own.rows, own.columns = [np.arange(len(rows))], [list(range(len(columns)))]
        own.tenors, own.first_speed, own.low, own.high = (
            {},
            len(columns),
            self.low[columns],
            self.high[columns],
        )
        own.axes = list(self.space.axes)
        for key in ("years", "moneyness", "weights", "targets"):
            setattr(own, key, getattr(self, key)[rows])
        return own

    def starts(self) -> list[Floats]:
        """Several that the quotes suggest, and then the market's own parameters."""
        time = float(np.exp(np.log(self.years).mean()))
        suggested = zip(*(self.space.starts(_shape(each, time)) for each in self.smiles), strict=True)
        return [
            self._vector(points) for points in (*suggested, tuple(map(self.space.current, self.positions)))
        ]

    def parameters(self, vector: Floats, digits: int) -> dict[str, Any]:
        """The model's keys that are fitted, with so many significant digits."""

        def rounded(value: float) -> float:
            return float(f"{value:.{digits}g}")

        old, new = parameters_of(self.model), dict[str, Any]()
        for position, columns in zip(self.positions, self.columns, strict=True):
            for key, value in self._parameters(vector[columns]).items():
                if old[key].size == 1:
                    new[key] = rounded(value)
                else:
                    new.setdefault(key, old[key].tolist())[position] = rounded(value)
        if self.tenors:
            speeds = map(rounded, self.activity(vector).speeds)
            new["activity"] = dict(zip(self.tenors.values(), speeds, strict=True))
        return new

    def activity(self, vector: Floats) -> Activity:
        """A fitted curve has a mean speed of 1 up to the last expiry."""
        if not self.tenors:
            return self.smiles[0].asset.activity
        knots, speeds = np.unique(self.years), np.exp(np.append(0.0, vector[self.first_speed :]))
        speeds *= knots[-1] / (np.diff(knots, prepend=0.0) @ speeds)
        return Activity(tuple(knots.tolist()), tuple(speeds.tolist()))

    def _folded(self, errors: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """An underlying's rows move with few columns, so a rotation leaves all but that many of them 0."""
        blocks = []
        for rows, own in zip(self.rows, self.columns, strict=True):
            columns = [*own, *range(self.first_speed, slopes.shape[1])]
            triangle = np.linalg.qr(np.column_stack([slopes[rows[:, None], columns], errors[rows]]), mode="r")
            blocks.append(np.zeros((len(triangle), slopes.shape[1] + 1)))
            blocks[-1][:, [*columns, -1]] = triangle
        whole = np.concatenate(blocks)
        return whole[:, -1], whole[:, :-1]

    def _times(self, vector: Floats) -> Floats:
        return self.activity(vector).model_time(self.years)

    def _parameters(self, coordinates: Floats) -> Values:
        pairs = zip(self.space.axes, coordinates.tolist(), strict=True)
        return self.space.parameters({axis.name: axis.value(coordinate) for axis, coordinate in pairs})

    def _law(self, coordinates: Floats) -> AffineLaw:
        # Every point is a valid model, and to check that would take as long as its prices.
        values = self._parameters(coordinates).items()
        own = {
            key: (value,) if isinstance(getattr(self.model, key), tuple) else value for key, value in values
        }
        alone = self.model.model_copy(update=own | self._alone)
        return affine_law_of(alone, "it")

    def _volatilities(self, prices: Floats) -> Floats:
        floored = np.maximum(prices, 0.0) + _FLOOR * np.sqrt(self.moneyness)
        capped = np.minimum(floored, (1 - _FLOOR) * np.minimum(self.moneyness, 1.0))
        return implied_volatilities(capped, self.years, self.moneyness)

    def _vector(self, points: Iterable[Values]) -> Floats:
        vector = np.zeros(len(self.axes))
        for columns, point in zip(self.columns, points, strict=True):
            vector[columns] = [axis.coordinate(point[axis.name]) for axis in self.space.axes]
        return vector


def space_of(model: Model, unquoted: Sequence[int] = ()) -> SearchSpace:
    if model._search_space is None:
        raise InputError(f"levydask cannot calibrate a {dict(model)['type']} model")
    return model._search_space(parameters_of(model), unquoted)


def _tenors(smiles: Sequence[Smiles], today: datetime.date) -> dict[float, str]:
    """Each distinct expiry in order, by its day, as a key of the activity curve."""
    expiries = dict.fromkeys(quote.expiry for each in smiles for quote in each.quotes)
    return dict(sorted({days_from(today, expiry): tenor_of(expiry, today) for expiry in expiries}.items()))


def _shape(smiles: Smiles, time: float) -> Shape:
    deviations = np.log(smiles.moneyness) / (smiles.volatilities * np.sqrt(smiles.years))
    nearness = smiles.weights / (1 + deviations**2) + 1e-12
    design = np.column_stack([np.ones(len(deviations)), np.tanh(deviations)]) * nearness[:, None]
    slope = np.linalg.lstsq(design, np.log(smiles.volatilities) * nearness, rcond=0.02)[0][1]
    volatility = np.average(smiles.volatilities, weights=nearness**2)
    return Shape(max(float(volatility), 1e-3), float(np.tanh(8 * slope)), time)
