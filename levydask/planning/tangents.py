"""Forms as linear functions of the path X, on a logarithmic scale."""

from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.products.forms import Form


class Tangent(NamedTuple):
    """intercept + Σ slope × X."""

    intercept: float
    slope: Floats


def log_tangent(form: Form, path: Floats) -> Tangent:
    """The tangent at a path to the logarithm of a form whose terms are all positive."""
    exponents = np.where(form.weights > 0, path, -np.inf)
    power = float(np.vdot(form.powers, path)) if form.powers is not None and form.geometric else -np.inf
    top = max(exponents.max(), power, 0.0 if form.constant else -np.inf)
    slope, geometric = form.weights * np.exp(exponents - top), form.geometric * np.exp(power - top)
    total = slope.sum() + geometric + (form.constant * np.exp(-top) if form.constant else 0.0)
    if form.powers is not None:
        slope = slope + geometric * form.powers
    slope = slope / total
    return Tangent(float(top + np.log(total) - np.vdot(slope, path)), slope)


def boundary(form: Form, path: Floats) -> Tangent:
    """The tangent to log(gains / costs), which has the sign of the form. It is exact if each is one term."""
    gains, costs = log_tangent(form.gains, path), log_tangent(form.costs, path)
    return Tangent(gains.intercept - costs.intercept, gains.slope - costs.slope)
