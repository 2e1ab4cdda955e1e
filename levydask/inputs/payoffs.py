"""The products that a job defines with scripts. A bad script fails only the trades that name it."""

import keyword as python
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from levydask.errors import TradeError
from levydask.inputs.meanings import product_of
from levydask.inputs.spelling.words import column_named, keyword, squeezed
from levydask.inputs.trade import COLUMNS, NUMERIC_COLUMNS, PRODUCT_NAMES, Trade
from levydask.products.scripts import program as op
from levydask.products.scripts.compiler import RESERVED, compile_script
from levydask.products.scripts.program import Program, Script
from levydask.products.user_payoff import UserPayoff
from levydask.schema import Schema

MOST_TERMS = 100


def _usable(terms: tuple[str, ...]) -> tuple[str, ...]:
    for term in terms:
        if not term.isidentifier() or python.iskeyword(term) or not keyword(term):
            raise ValueError(f"{term!r} is no name for a term; use letters, digits and _")
        if term in RESERVED or column_of(term) in {*COLUMNS, "underlying"} - set(NUMERIC_COLUMNS):
            raise ValueError(f"{term!r} has a meaning already; give the term another name")
        if [squeezed(other) for other in terms].count(squeezed(term)) > 1:
            raise ValueError(f"{term!r} is listed twice, and columns ignore letter case")
    return terms


class PayoffScript(Schema):
    """A table [payoffs.NAME] of a job."""

    terms: Annotated[
        tuple[str, ...],
        BeforeValidator(lambda terms: [terms] if isinstance(terms, str) else terms),
        Field(max_length=MOST_TERMS),
        AfterValidator(_usable),
    ] = ()
    start: str = ""
    each: str = ""
    end: str = ""


def with_free_names(scripts: dict[str, PayoffScript]) -> dict[str, PayoffScript]:
    # A product that a later release adds must give way to a script of its name, and not be refused here.
    for name in scripts:
        if not squeezed(name) or _built_in(name):
            raise ValueError(f"{name!r} is not free as the name of a product; choose another")
        if [squeezed(other) for other in scripts].count(squeezed(name)) > 1:
            raise ValueError(f"{name!r} is defined twice, and products ignore letter case")
    return scripts


def _built_in(name: str) -> bool:
    try:
        return product_of(name) in PRODUCT_NAMES
    except ValueError:
        return False


def column_of(term: str) -> str:
    return column_named(term, COLUMNS)


class Definition(NamedTuple):
    name: str
    terms: tuple[str, ...]
    program: Program | str  # or why there is none

    def columns(self) -> dict[str, bool]:
        """As a product's."""
        observed = not isinstance(self.program, str) and self.program.ends[1] < self.program.ends[2]
        own = dict.fromkeys(map(column_of, self.terms), True)
        return own | UserPayoff.dates.columns | {"observations": observed}

    def product_for(self, filled: Mapping[str, Any], trade: Trade) -> UserPayoff:
        if isinstance(self.program, str):
            raise TradeError(self.program)
        if (leg := max(self.program.legs, default=0)) >= len(trade.underlyings):
            raise TradeError(
                f"its script reads legs[{leg}], but legs count from 0 and it has {len(trade.underlyings)}"
            )
        values = {term: filled.get(column_of(term)) for term in self.terms}
        for term, value in values.items():
            if value is None:
                raise TradeError(f"{term} is missing")
            if not all(
                isinstance(x, float) and abs(x) <= op.LARGEST
                for x in (value if isinstance(value, tuple) else [value])
            ):
                raise TradeError(f"{term}: expected a number, or one for each observation")
        return UserPayoff(self.program, tuple(sorted(values.items())))  # type: ignore[arg-type]


Definitions = Mapping[str, Definition]  # by squeezed name


def product_names(definitions: Definitions) -> list[str]:
    """Ours, and the job's own."""
    return [*PRODUCT_NAMES, *(each.name for each in definitions.values())]


def definitions_of(scripts: Mapping[str, PayoffScript]) -> Definitions:
    return {squeezed(name): Definition(name, s.terms, _program(name, s)) for name, s in scripts.items()}


def _program(name: str, script: PayoffScript) -> Program | str:
    where = f"[payoffs.{name}]"
    try:
        program = compile_script(
            Script(start=script.start, each=script.each, end=script.end), script.terms, where
        )
    except TradeError as error:
        return str(error)
    pays = op.PAY in program.code[:: op.INSTRUCTION]
    return program if pays else f"{where} never pays; put pay(amount) in each or end"
