"""For each family, a box of coordinates in which every point is a valid model, and where to start in it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levydask.models import CGMY, NIG, BlackScholes, Kou, Merton, Model, VarianceGamma
from levydask.models.changes import parameters_of

Values = dict[str, float]


class Axis(NamedTuple):
    """A coordinate, named after the parameter that it sets."""

    name: str
    low: float
    high: float
    logarithmic: bool = True
    shared: bool = False  # by all the model's underlyings

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value) if self.logarithmic else value

    def value(self, coordinate: float) -> float:
        return math.exp(coordinate) if self.logarithmic else coordinate


class Shape(NamedTuple):
    """What an underlying's quotes suggest."""

    volatility: float  # at the money
    lean: float  # from -1 if low strikes are much the dearer, to 1 if high ones are
    time: float  # a typical expiry, the same for all underlyings


_SIGMA = Axis("sigma", 1e-3, 4.9)
_INTENSITY = Axis("intensity", 1e-3, 100.0, shared=True)


class Chart:
    """Black-Scholes, and the base of the others. `Values` are for one underlying, with the shared ones."""

    axes: tuple[Axis, ...] = (_SIGMA,)

    def __init__(self, model: Model, unquoted: Sequence[int] = ()) -> None:
        """The underlyings at the positions `unquoted` keep their parameters, and must stay valid."""
        self.model = model

    def parameters(self, point: Values) -> Values:
        """The model's parameters, from the values along the axes."""
        return point

    def point(self, parameters: Values) -> Values:
        return parameters

    def starts(self, shape: Shape) -> list[Values]:
        return [{"sigma": shape.volatility}]

    def current(self, position: int) -> Values:
        """The point of the market's own parameters for one underlying."""
        parameters = parameters_of(self.model).items()
        return self.point({k: float(v[position] if v.ndim else v) for k, v in parameters if v.ndim < 2})


class _VarianceGamma(Chart):
    """Theta's axis is squeezed so that pull × nu × (theta + sigma² / 2) < 1, for a finite forward."""

    pull = 1.0

    def __init__(self, model: Model, unquoted: Sequence[int] = ()) -> None:
        self.model, kept = model, parameters_of(model)
        growth = max((kept["theta"][i] + kept["sigma"][i] ** 2 / 2 for i in unquoted), default=0.0)
        highest = min(0.99 / (self.pull * growth), 50.0) if growth > 0 else 50.0
        nu = Axis("nu", min(1e-4, highest / 2), highest, shared=True)
        self.axes = (_SIGMA, Axis("theta", -20.0, 20.0, logarithmic=False), nu)

    def parameters(self, point: Values) -> Values:
        growth = point["theta"] / (1 + self.pull * point["nu"] * max(point["theta"], 0.0))
        return point | {"theta": growth - point["sigma"] ** 2 / 2}

    def point(self, parameters: Values) -> Values:
        growth = parameters["theta"] + parameters["sigma"] ** 2 / 2
        return parameters | {"theta": growth / max(1 - self.pull * parameters["nu"] * max(growth, 0.0), 1e-9)}

    def starts(self, shape: Shape) -> list[Values]:
        volatility, lean, time = shape
        return [
            {"sigma": volatility, "theta": 0.6 * lean * volatility / math.sqrt(nu), "nu": nu}
            for nu in (0.1 * time, 0.6 * time, 3 * time)
        ]


class _NIG(_VarianceGamma):
    """It is fitted on the clock, whichever parametrisation the market has."""

    pull = 2.0

    def parameters(self, point: Values) -> Values:
        clock = super().parameters(point)
        if dict(self.model)["alpha"] is None:
            return clock
        sigma, root = clock["sigma"], math.sqrt(clock["nu"])
        beta = clock["theta"] / sigma**2
        return {"alpha": math.hypot(1 / (sigma * root), beta), "beta": beta, "delta": sigma / root}

    def current(self, position: int) -> Values:
        assert isinstance(self.model, NIG)
        sigma, theta, nu = self.model._on_clock()
        return self.point({"sigma": float(sigma[position]), "theta": float(theta[position]), "nu": nu})


# Jumps in a typical expiry, and their share of the variance.
_JUMPS = ((0.05, 0.4), (0.3, 0.6), (1.0, 0.4), (1.5, 0.85), (6.0, 0.7))


def _jump_starts(shape: Shape) -> list[tuple[Values, float]]:
    """Each has a volatility and an intensity, and the root mean square of a jump."""
    return [
        (
            {"sigma": shape.volatility * math.sqrt(1.1 - share), "intensity": count / shape.time},
            shape.volatility * math.sqrt(share * shape.time / count),
        )
        for count, share in _JUMPS
    ]


class _Merton(Chart):
    axes = (_SIGMA, _INTENSITY, Axis("jump_mean", -3.0, 1.5, logarithmic=False), Axis("jump_std", 5e-3, 2.0))

    def starts(self, shape: Shape) -> list[Values]:
        return [
            start | {"jump_mean": 0.7 * shape.lean * size, "jump_std": 0.7 * size}
            for start, size in _jump_starts(shape)
        ]


class _Kou(Chart):
    axes = (
        _SIGMA,
        _INTENSITY,
        Axis("p_up", 0.0, 1.0, logarithmic=False),
        Axis("eta_up", 1.05, 500.0),
        Axis("eta_down", 0.1, 500.0),
    )

    def starts(self, shape: Shape) -> list[Values]:
        tilt, p_up = 1.4**shape.lean, 0.5 + 0.2 * shape.lean
        return [
            start | {"p_up": p_up, "eta_up": 1 + 1.6 / (size * tilt), "eta_down": 1.6 * tilt / size}
            for start, size in _jump_starts(shape)
        ]


class _CGMY(Chart):
    """C's axis is about the volatility, since at a fixed C that swings with each of the others."""

    axes = (
        Axis("C", 1e-3, 4.9),
        Axis("G", 0.01, 500.0),
        Axis("M", 1.05, 500.0),
        Axis("Y", 0.0, 1.95, logarithmic=False),
    )

    def parameters(self, point: Values) -> Values:
        return point | {"C": point["C"] ** 2 / self._variance_over_c(point)}

    def point(self, parameters: Values) -> Values:
        return parameters | {"C": math.sqrt(parameters["C"] * self._variance_over_c(parameters))}

    def starts(self, shape: Shape) -> list[Values]:
        starts, tilt = [], 1.8**shape.lean
        for index, reach in ((0.3, 1.5), (0.3, 4.0), (0.9, 1.2), (1.5, 0.6)):
            rate = reach / (shape.volatility * math.sqrt(shape.time))
            starts.append({"C": shape.volatility, "G": rate * tilt, "M": 1 + rate / tilt, "Y": index})
        return starts

    @staticmethod
    def _variance_over_c(values: Values) -> float:
        # With G + 1, because prices hardly feel the far tail that makes the true variance explode as G → 0.
        power = values["Y"] - 2
        return math.gamma(-power) * float(np.sum(np.array([values["G"] + 1, values["M"]]) ** power))


CHARTS: dict[type[Model], type[Chart]] = {
    BlackScholes: Chart,
    VarianceGamma: _VarianceGamma,
    NIG: _NIG,
    Merton: _Merton,
    Kou: _Kou,
    CGMY: _CGMY,
}

# For a model that the market gives no parameters.
STAND_INS: dict[str, Values] = {
    "black_scholes": {"sigma": 0.2},
    "variance_gamma": {"sigma": 0.2, "theta": -0.15, "nu": 0.3},
    "nig": {"sigma": 0.2, "theta": -0.15, "nu": 0.3},
    "merton": {"sigma": 0.15, "intensity": 0.5, "jump_mean": -0.15, "jump_std": 0.15},
    "kou": {"sigma": 0.15, "intensity": 2.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 10.0},
    "cgmy": {"C": 0.3, "G": 5.0, "M": 15.0, "Y": 0.7},
}
