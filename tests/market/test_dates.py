from datetime import date, timedelta

import pytest

from levydask.market.dates import days_from, describe_day, parse_tenor


@pytest.mark.parametrize(
    ("today", "tenor", "expected"),
    [
        ("2026-12-21", "10D", "2026-12-31"),
        ("2026-12-21", "2w", "2027-01-04"),
        ("2026-12-21", "6M", "2027-06-21"),
        ("2026-12-21", "1y 6m", "2028-06-21"),
        ("2026-12-21", "-1Y1M", "2025-11-21"),
        ("2026-12-21", "2M", "2027-02-21"),  # a Sunday: tenors do not roll
        ("2027-01-31", "1M", "2027-02-28"),
        ("2027-02-28", "1M", "2027-03-28"),
        ("2028-02-29", "1Y", "2029-02-28"),
    ],
)
def test_tenors_are_calendar_periods(today, tenor, expected):
    start = date.fromisoformat(today)
    assert str(start + timedelta(days_from(start, tenor))) == expected


@pytest.mark.parametrize("text", ["", "-", "M", "6", "1.5Y", "6M1Y", "6X", "ON"])
def test_what_is_no_tenor(text):
    assert parse_tenor(text) is None


def test_a_year_is_365_days_even_across_a_leap_day():
    assert days_from(date(2027, 12, 21), 1.0) == 365
    assert days_from(date(2027, 12, 21), "1Y") == 366


def test_a_time_is_described_as_a_date_only_if_it_is_one():
    assert describe_day(date(2026, 12, 21), -21.0) == "2026-11-30"
    assert describe_day(date(2026, 12, 21), 182.5) == "0.5 years"
