"""The columns of a trades file that are not ours: which are kept, and which are too risky to ignore."""

import logging
import re
from collections.abc import Collection

from levydask.errors import InputError
from levydask.inputs.formats.table import Table
from levydask.inputs.limits import LONGEST_HEADING
from levydask.inputs.not_priced import not_priced
from levydask.inputs.spelling.words import squeezed
from levydask.inputs.trade import COLUMNS, LATER_COLUMNS
from levydask.schema import nearest

log = logging.getLogger("levydask")

# Each is matched as a word of a name, with or without a final s.
_PRICE_WORDS = re.compile(
    r"""(quantity|qty|notional|nominal|amount|size|unit|lot|contracts|position|volume|multiplier
    |side|direction|sign|buy|sell|buysell|longshort|bs|b_s|long_short|callput|putcall
    |participation|leverage|gearing|cap|floor|payout|payoff|coupon|style|averaging|frequency|monitoring
    |strike|barrier|knock|knockin|knockout|weight|expiry|expiration|maturity|tenor|start|observation
    |fixing|settlement|payment|currency|ccy|fx|spot|vol|volatility|sigma|rate|div|correlation|model)s?""",
    re.VERBOSE,
)
_ELSEWHERE = {
    "rebate": "did you mean 'rebate'?",
    "dividend": "dividends belong in the market file",
    "quanto": "a quanto is a trade whose currency column differs from its underlyings'",
}
_HARMLESS = re.compile(r"(business|org|trading)_unit|(.+_)?(id|ref|name|note|comment)s?")


def extra_columns(table: Table, ours: Collection[str], carry: Collection[str]) -> list[str]:
    """The columns to keep beside the results. A risky one that is not carried is an InputError."""
    extras = [column for column in table.columns if column and column not in ours]
    for column in extras:
        if len(column.encode()) > LONGEST_HEADING:
            raise InputError(
                f"{table.source}: the heading {column[:40]!r}... has {len(column.encode()):,} bytes, and the "
                f"limit is {LONGEST_HEADING}; shorten it"
            )
    carried = set(map(squeezed, carry))
    unknown = [column for column in extras if squeezed(column) not in carried]
    if risky := {column: risk for column in unknown if (risk := _risk(column))}:
        risks = "; ".join(f"column {column!r}: {risk}" for column, risk in risky.items())
        listed = ", ".join(f'"{column}"' for column in [*carry, *risky])
        raise InputError(
            f"{table.source}: {risks}. Rename or remove it, or to keep it with no effect on prices, "
            f"put carry = [{listed}] in the job"
        )
    if unknown:
        log.warning(
            "%s: these columns are kept but do not affect prices: %s", table.source, ", ".join(unknown)
        )
    present = set(map(squeezed, table.columns))
    if absent := [column for column in carry if squeezed(column) not in present]:
        log.warning("%s lacks these columns that carry lists: %s", table.source, ", ".join(absent))
    return extras


def _risk(column: str) -> str | None:
    if refusal := not_priced(column):
        return refusal
    for word, advice in _ELSEWHERE.items():
        if word in squeezed(column):
            return advice
    # Too many names are one letter from id, and a file without it is refused anyway.
    # A name that is near a later term was let through by earlier releases.
    match = nearest(column, set(COLUMNS) - {"id", *LATER_COLUMNS}, 0.75)
    if match and abs(len(match) - len(column)) <= 2:
        return f"did you mean {match!r}?"
    if column == "qty":
        return "did you mean 'quantity'?"
    words = [column, *re.split(r"[_\d]+", column)]
    if any(map(_PRICE_WORDS.fullmatch, words)) and not _HARMLESS.fullmatch(column):
        if match := nearest(column, LATER_COLUMNS, 0.8):
            return f"did you mean {match!r}?"
        return "it may be meant to change the price, but levydask would not use it"
    return None
