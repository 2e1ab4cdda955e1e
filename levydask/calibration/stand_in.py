"""Black-Scholes or Merton in place of Heston or Bates, for the premium of one American option."""

from dataclasses import replace

import numpy as np

from levydask.calibration.smiles import forwards_of
from levydask.errors import TradeError
from levydask.fourier.black import implied_volatilities
from levydask.fourier.surface import out_of_the_money_prices
from levydask.market.curve import Activity
from levydask.models import Bates, BlackScholes, Merton
from levydask.models.changes import changed
from levydask.models.law import LevyLaw
from levydask.models.parameters import affine_law_of
from levydask.models.search_space import SIGMA
from levydask.numerics.arrays import Floats
from levydask.valuation.market import Asset

APPROXIMATION = (
    "Heston and Bates cannot be stepped, so their premiums are approximated in Black-Scholes or Merton, at "
    "the fitted volatilities. Beyond the bias above, that can put a quote out by about 0.1 volatility points "
    "at three months, 0.4 at one year and 0.7 at two."
)
_SHARES = np.array([0.125, 0.25, 0.5, 0.75, 1.0])  # of the option's life
_LEAST_SPEED = 1e-4


def needs_a_stand_in(asset: Asset) -> bool:
    return not isinstance(affine_law_of(asset.model, asset.name), LevyLaw)


def stand_in(asset: Asset, years: float, strike: float) -> Asset:
    """Any jumps stay, and the diffusion has its own implied volatility at this moneyness on several dates.

    One volatility would about double the error of a put, which is exercised sooner if volatility is to fall.
    """
    model, position = asset.model, asset.model.underlyings.index(asset.name)
    keys: dict[str, object] = {"underlyings": asset.name}
    if isinstance(model, Bates):
        keys |= {key: model._by_asset(key)[position] for key in ("jump_mean", "jump_std")}
        keys["intensity"] = model.intensity * asset.activity.model_time(np.array([years]))[0] / years
        model = changed(model, intensity=0.0)
    times, variances = _variances(replace(asset, model=model), years, strike)
    mean = float(variances[-1]) / years
    speeds = np.maximum(np.diff(variances, prepend=0.0) / np.diff(times, prepend=0.0) / mean, _LEAST_SPEED)
    family = Merton if "intensity" in keys else BlackScholes
    return replace(
        asset,
        model=family.model_validate(keys | {"sigma": min(mean**0.5, SIGMA.high)}),
        activity=Activity(tuple(times.tolist()), tuple(speeds.tolist())),
    )


def _variances(asset: Asset, years: float, strike: float) -> tuple[Floats, Floats]:
    """Times up to the expiry, and the implied variance by each."""
    (forward,), (escrowed,) = forwards_of(asset, np.array([years]))
    law, times = affine_law_of(asset.model, asset.name), years * _SHARES
    # So far out that it has no volatility, an option's premium does not depend on one.
    for moneyness in (max((strike / forward - escrowed) / (1 - escrowed), 1e-100), 1.0):
        strikes = np.full(len(times), moneyness)
        prices = out_of_the_money_prices(law, asset.activity.model_time(times), strikes)
        variances = times * implied_volatilities(prices, times, strikes) ** 2
        if (known := ~np.isnan(variances))[-1]:
            return times[known], variances[known]
    raise TradeError("the fitted model has no implied volatility there")
