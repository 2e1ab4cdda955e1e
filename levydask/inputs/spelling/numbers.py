"""Numbers as people write them. 1,234 and 1.234 have two readings, which only the file can settle."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from levydask.inputs.spelling.cells import Cell, StoredNumber
from levydask.inputs.spelling.words import items, text_of

# Nearly every number is a whole one, or has a fraction that cannot be a group of thousands.
_PLAIN = re.compile(r"[-+]?\d+(?:([.,])(?:\d\d?|\d{4,}))?", re.ASCII)
# Likewise, with an exponent or a % sign.
_ONE_READING = re.compile(
    r"[-+−]?(?![1-9]\d{0,2}[.,]\d{3}(?!\d))\d{1,20}(?:[.,]\d+)?(?:[eE][-+]?\d\d?| ?%)?", re.ASCII
)
_LOOKALIKES = str.maketrans("−–‐‑’‘", "----''")
_CURRENCY = re.compile(r"(?<![\d.,\s])\s*[$€£¥₹₩]\s*(?=[-+(.,\d])|\s*[$€£¥₹₩](?=\)?$)")
# Spreadsheets separate cells with semicolons where the comma is the decimal mark.
_USUAL_MARKS = {",": ".", ";": ","}
_EXPECTED = "expected a number such as 1250.5"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567, with one separator throughout.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '_])\d{{3}}(?:(?P=gap)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if grouping == "," else ""
    return re.compile(
        rf"(?=[{decimal}]?\d)(?P<whole>\d*|{grouped}{indian})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d{{1,3}})?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes sense of the text. Units are the caller's concern."""
    if plain := _PLAIN.fullmatch(text):
        return dict.fromkeys(plain[1] or _PATTERNS, float(text.replace(",", ".")))
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text).translate(_LOOKALIKES), 1)
    sign = ""
    if text.startswith("(") and text.endswith(")"):
        sign, text = "-", text[1:-1]
    elif text.startswith(("-", "+")):
        sign, text = text[0], text[1:]
    elif text.endswith("-"):
        sign, text = "-", text[:-1]
    scale = -2 if text.endswith("%") else 0
    text = text.removesuffix("%").strip()
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            whole = "".join(filter(str.isdigit, match["whole"]))
            exponent = int((match["exponent"] or "e0")[1:]) + scale
            readings[mark] = float(f"{sign}{whole}.{match['fraction'] or 0}e{exponent}")
    return readings


def _marks_shown(texts: Iterable[Cell]) -> set[str]:
    marks: set[str] = set()
    for text in texts:
        if isinstance(text, str) and ("." in text or "," in text) and len(readings := _readings(text)) == 1:
            marks.update(readings)
    return marks


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark, for single numbers and within lists. It is empty if the file leaves it open."""

    mark: str = ""
    list_mark: str = ""
    assumed: str = ""  # a number that only the separator settled, to warn of

    @classmethod
    def shown_by(cls, cells: Iterable[Cell], separator: str, given: str | None = None) -> Self:
        """From the cells that may hold numbers, their separator, and any mark that the job gives."""
        if given:
            return cls(given, given)
        texts = [cell for cell in cells if isinstance(cell, str)]
        single = _marks_shown(text for text in texts if "|" not in text)
        listed = _marks_shown({item for text in texts if "|" in text for item in items(text)})
        if separator == "," and not any("," in text and _readings(str(items(text)[0])) for text in texts):
            single.add(".")
        if not single and not listed and separator in _USUAL_MARKS:
            open_ = sorted(text for text in texts if len(set(_readings(text).values())) > 1)
            if len({"," in text for text in open_}) == 1:
                return cls(_USUAL_MARKS[separator], assumed=open_[0])
        # A spreadsheet saves a list as typed, so points there say nothing of how it writes numbers.
        shown = single | (listed if separator == "," else listed - {"."})
        mark, list_mark = ("".join(marks) if len(marks) == 1 else "" for marks in (shown, single | listed))
        return cls(mark, list_mark)

    def guesses(self, cell: Cell) -> bool:
        """Whether only the separator settled this number."""
        return bool(self.assumed) and isinstance(cell, str) and len(set(_readings(cell).values())) > 1

    def number(
        self, cell: Cell, *, percent: bool = False, money: bool = False, listed: bool = False
    ) -> float:
        """`percent` allows 50% for 0.5, and `money` allows a currency sign."""
        if isinstance(cell, StoredNumber) and "%" not in cell.shown and math.isfinite(cell.value):
            return cell.value
        text = text_of(cell)
        readings = {".": cell.value} if isinstance(cell, StoredNumber) else _readings(text)
        values = set(readings.values())
        if not values or not all(map(math.isfinite, values)):
            raise ValueError(_EXPECTED)
        units = unicodedata.normalize("NFKC", text)
        if not percent and "%" in units:
            raise ValueError("expected the number itself, not a percentage")
        if not money and _CURRENCY.search(units):
            raise ValueError("expected a plain number, not an amount of money")
        if len(values) == 1:
            return values.pop()
        if mark := self.list_mark if listed else self.mark:
            return readings[mark]
        small, large = sorted(values, key=abs)
        raise ValueError(
            f"ambiguous: it could be {large:g} or {small:g}, and the file's other numbers do not settle the "
            f"decimal mark; write {large:g} or {small:.4f}, or give the job a decimal_mark"
        )


def plain_numbers(texts: Iterable[str]) -> tuple[dict[str, float], list[str]]:
    """A quick way through a large table: the values of those texts that any style reads alike.

    With them come examples that show a style as well as all of them would.
    """
    plain = list(filter(_ONE_READING.fullmatch, dict.fromkeys(texts)))
    joined = "\n".join(plain)
    examples = [next(text for text in plain if mark in text) for mark in _PATTERNS if mark in joined]
    for typed, meant in ((",", "."), ("−", "-"), (" ", ""), ("%", "e-2")):
        joined = joined.replace(typed, meant)
    return dict(zip(plain, map(float, joined.split()), strict=True)), examples


def is_number(cell: Cell) -> bool:
    return isinstance(cell, StoredNumber) or (isinstance(cell, str) and bool(_readings(cell)))
