import math
import unicodedata
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from levydask.report.text import (
    amount,
    duration,
    inert,
    left_out,
    money,
    plus_minus,
    rough,
    table,
    with_error,
)

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def read(text):
    return Decimal(text.replace(",", ""))


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (6.926203, 0.000917, "6.92620 ± 0.00092"),
        (-20145712.3, 8673.0, "-20,145,700 ± 8,700"),
        (1234.567, 12.3, "1,235 ± 12"),
        (1.5, 0.1, "1.50 ± 0.10"),
        # The error rounds up to the next power of ten, and the value follows it.
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (1234.56, 99.6, "1,230 ± 100"),
        (999.996, 0.1, "1,000.00 ± 0.10"),
        # Smaller than its error, and never a negative zero.
        (-0.0004, 0.25, "0.00 ± 0.25"),
        (-3.0, 870.0, "0 ± 870"),
        (3e-15, 1e-12, "0 ± 1.0e-12"),
        (1.23456e-12, 2.3e-14, "1.235e-12 ± 2.3e-14"),
        (9.99996e-13, 1e-15, "1.0000e-12 ± 1.0e-15"),
        (1.23456e23, 1e20, "1.2346e+23 ± 1.0e+20"),
        (0.0363078803, 6.6e-8, "0.036307880 ± 6.6e-8"),
        (-6542.215308220055, 6.5e-11, "-6,542.21531 ± 6.5e-11"),
        # Exact.
        (3.233147841234, 0.0, "3.23314784 ± 0"),
        (123456789.126, 0.0, "123,456,789.13 ± 0"),
        (1e300, 0.0, "1e+300 ± 0"),
        (-0.0, 0.0, "0 ± 0"),
        # Not numbers.
        (math.nan, math.nan, "-"),
        (math.inf, 1.0, "inf"),
        (-math.inf, math.nan, "-inf"),
        (2.5, math.nan, "2.5 ± -"),
        (2.5, math.inf, "2.5 ± inf"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, shown):
    assert plus_minus(value, error) == shown


@given(FINITE, st.floats(min_value=5e-324, allow_infinity=False))
def test_rounding_hides_at_most_a_twentieth_of_the_error_or_the_tenth_digit(value, error):
    texts = with_error(value, error)
    shown, shown_error = (Fraction(read(text)) for text in texts)
    assert abs(shown - Fraction(value)) <= max(shown_error / 20, abs(Fraction(value)) * Fraction(5, 10**9))
    assert abs(shown_error / Fraction(error) - 1) <= Fraction(1, 20)
    assert max(map(len, texts)) <= 25
    assert shown or not texts[0].startswith("-")


@given(st.floats(-1e4, 1e4), st.floats(2e-5, 1e9))
def test_no_digit_is_shown_below_the_second_of_the_error(value, error):
    shown, shown_error = map(read, with_error(value, error))
    assert shown.as_tuple().exponent == shown_error.as_tuple().exponent
    last_place = Decimal(10) ** (shown_error.adjusted() - 1)
    assert shown % last_place == shown_error % last_place == 0


@given(FINITE)
def test_an_exact_value_keeps_nine_digits(value):
    assert abs(read(with_error(value, 0.0)[0]) - Decimal(value)) <= abs(Decimal(value)) * Decimal("5.1e-9")


def test_only_large_exact_money_stops_at_cents():
    assert money(-10789.27661, 0.0) == ("-10,789.28", "0")
    assert money(0.00123456, 0.0) == ("0.00123456", "0")
    assert money(10789.27661, 0.002) == ("10,789.2766", "0.0020")


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        *[(3.14159, "3.14"), (999.4, "999"), (999.6, "1,000"), (-2835.2, "-2,840"), (1.234e12, "1.23e+12")],
        *[(4.919e-12, "4.92e-12"), (-0.0, "0"), (math.nan, "-"), (math.inf, "inf"), (-math.inf, "-inf")],
    ],
)
def test_rough_numbers_have_three_digits(value, shown):
    assert rough(value) == shown


def test_quantities_times_and_gaps():
    assert list(map(amount, (-1234567890123.0, 0.1, math.nan))) == ["-1,234,567,890,123", "0.1", "-"]
    assert list(map(duration, (0.25, 900, 36_000))) == ["0.25 s", "15 min", "10 h"]
    assert list(map(left_out, (0, 1))) == ["", "incomplete: 1 trade left out"]


@given(st.text(st.characters(exclude_categories=())))
def test_inert_text_has_no_control_or_format_character(text):
    assert not {unicodedata.category(c) for c in inert(text)} & {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}


def test_inert_keeps_ordinary_text_and_spells_out_the_rest():
    assert inert("Société\u00a0Générale 日本\u3000株") == "Société\u00a0Générale 日本\u3000株"
    assert inert("\x1b[31m\n\u202e") == r"\x1b[31m\n\u202e"


def test_a_table_aligns_wide_characters():
    assert table(("id", "n"), [("日本", 1), ("abc", 22)], "<>") == ["id     n", "日本   1", "abc   22"]
