"""Heston: each asset has a square-root variance of its own. Bates adds Merton's jumps."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from levydask.models.brownian import triangular_factor
from levydask.models.heston_joint import JointHestonLaw
from levydask.models.heston_single import HestonLaw
from levydask.models.heston_space import BatesSpace, HestonSpace
from levydask.models.law import Law
from levydask.models.merton import JumpMean, MertonLaw
from levydask.models.parameters import HIGHEST_VOLATILITY, Correlation, Model, Parameters, Volatility
from levydask.models.riccati import LEAST_XI, Variance
from levydask.numerics.arrays import Floats
from levydask.schema import NonNegative, Number, Several

# Fits to weekly options reach 10. The grid's step must fall as 1 / xi.
HIGHEST_XI, HIGHEST_KAPPA = 25.0, 1000.0


def _plausible_variance(variance: float) -> float:
    if variance >= HIGHEST_VOLATILITY**2:
        raise ValueError(
            f"that is a volatility of {variance**0.5:.0%}; for one of {variance:g}% write its square, "
            f"{(variance / 100) ** 2:.4g}"
        )
    return variance


def _plausible_xi(xi: float) -> float:
    if xi >= HIGHEST_XI:
        raise ValueError(f"the limit is {HIGHEST_XI:g}; for {xi:g}% write {xi / 100:g}")
    return xi


_Variance = Annotated[NonNegative, AfterValidator(_plausible_variance)]


class _SquareRootVariance(Model):
    v0: Several[_Variance]
    kappa: Several[Annotated[NonNegative, Field(le=HIGHEST_KAPPA)]]
    theta: Several[_Variance]
    xi: Several[Annotated[NonNegative, AfterValidator(_plausible_xi)]]
    rho: Several[Annotated[Number, Field(ge=-1, le=1)]]
    correlation: Correlation | None = None

    def _check(self) -> None:
        v0, kappa, theta, _, _ = map(self._by_asset, Variance._fields)
        if len(still := np.flatnonzero(v0 + kappa * theta == 0)):
            raise ValueError(
                f"{self.underlyings[still[0]]} never has any variance; give v0, or both kappa and theta"
            )
        self._check_correlation("correlation")

    def _scaled(self, factors: Floats) -> Parameters:
        return self._times(factors**2, "v0", "theta") | self._times(factors, "xi")

    def _jumps(self, assets: Sequence[int]) -> MertonLaw | None:
        return None

    def _law(self, assets: Sequence[int]) -> Law:
        rows = np.column_stack([self._by_asset(key) for key in Variance._fields])[list(assets)].tolist()
        variances = [Variance(v0, kappa, theta, max(xi, LEAST_XI), rho) for v0, kappa, theta, xi, rho in rows]
        kind = HestonLaw if len(assets) == 1 else JointHestonLaw
        return kind(variances, self._matrix("correlation", assets), self._jumps(assets))


class Heston(_SquareRootVariance):
    """The variance starts at `v0`, reverts to `theta` at the speed `kappa`, and has the volatility `xi`.

    `rho` is its correlation with its own price, and `correlation` is that between the prices.
    """

    type: Literal["heston"] = "heston"

    _search_space = HestonSpace


class Bates(_SquareRootVariance):
    """The parameters of `Heston`, and the jumps of `Merton`."""

    type: Literal["bates"] = "bates"
    intensity: NonNegative
    jump_mean: Several[JumpMean]
    jump_std: Several[Volatility]
    jump_correlation: Correlation | None = None

    _search_space = BatesSpace

    def _check(self) -> None:
        super()._check()
        for key in ("jump_mean", "jump_std"):
            self._by_asset(key)
        self._check_correlation("jump_correlation")

    def _scaled(self, factors: Floats) -> Parameters:
        return super()._scaled(factors) | self._times(factors, "jump_mean", "jump_std")

    def _jumps(self, assets: Sequence[int]) -> MertonLaw:
        mean, std = (self._by_asset(key)[list(assets)] for key in ("jump_mean", "jump_std"))
        factor = triangular_factor(std, self._matrix("jump_correlation", assets))
        return MertonLaw(0 * factor, self.intensity, mean, factor)
