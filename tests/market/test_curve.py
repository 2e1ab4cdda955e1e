import datetime

import numpy as np
import pytest

from levydask.market.curve import Curve

TODAY = datetime.date(2026, 12, 21)


def accrued(quotes, *years):
    return Curve.from_quotes(quotes, TODAY).accrued(np.array(years))


def test_one_rate_is_flat():
    assert accrued(-0.01, 0, 0.5, 30) == pytest.approx([0, -0.005, -0.3])


def test_the_log_discount_factor_is_linear_between_points():
    assert accrued({3.0: 0.05, 1.0: 0.02}, 1, 1.5, 2, 3) == pytest.approx([0.02, 0.0525, 0.085, 0.15])


def test_the_nearest_zero_rate_holds_outside_the_curve():
    assert accrued({1.0: 0.02, 3.0: 0.05}, 0, 0.25, 10) == pytest.approx([0, 0.005, 0.5])


def test_points_are_tenors_dates_or_years():
    curve = Curve.from_quotes({"2Y": 0.03, datetime.date(2027, 3, 21): 0.01, 0.5: 0.02}, TODAY)
    assert curve == Curve((90 / 365, 0.5, 731 / 365), (0.01, 0.02, 0.03))


def test_a_shift_moves_every_zero_rate():
    curve, years = Curve.from_quotes({1.0: 0.02, 3.0: 0.05}, TODAY), np.array([0.5, 2, 7])
    assert curve.shifted(0.01).accrued(years) == pytest.approx(curve.accrued(years) + 0.01 * years)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({"0D": 0.01}, "0D is not after the market date"),
        ({datetime.date(2026, 1, 1): 0.01}, "2026-01-01 is not after the market date"),
        ({"1Y": 0.01, "12M": 0.02}, "12M falls on the same day as another"),
    ],
)
def test_bad_points_are_refused(quotes, message):
    with pytest.raises(ValueError, match=message):
        Curve.from_quotes(quotes, TODAY)
