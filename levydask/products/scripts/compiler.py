"""From a script's tree to its instructions. Anything that is not named here is refused.

All lanes run every instruction. Both sides of an `if` are computed, and a mask says where each counts.
"""

import ast
import functools
import hashlib
from typing import NamedTuple, TypeVar

import numpy as np

from levydask.products.scripts import program as op
from levydask.products.scripts.program import ALIVE, FIRST_FREE, LARGEST, LEVEL, Program, Script
from levydask.products.scripts.syntax import Section
from levydask.schema import unknown_name

_ARITHMETIC = {ast.Add: op.ADD, ast.Sub: op.SUBTRACT, ast.Mult: op.MULTIPLY}
_OF_ONE = {"abs": op.ABS, "exp": op.EXP, "log": op.LOG, "sqrt": op.SQRT}
_OF_SEVERAL = {"min": op.MIN, "max": op.MAX}
_GIVEN = ("level", "legs", "time", "index", "count")
RESERVED = (*_GIVEN, *_OF_SEVERAL, *_OF_ONE, "pay", "stop")
_STATEMENTS = "expected an assignment, if, pay(amount) or stop()"
_EXPRESSIONS = (
    "expected a number, a name, legs[0], + - * / // % **, a comparison, and, or, not, "
    "a if test else b, or min, max, abs, exp, log or sqrt"
)
_TEMPORARY = 1_000_000  # rows from here on are renumbered once the others are counted
_Key = TypeVar("_Key")


class _Value(NamedTuple):
    row: int
    doubtful: bool = False  # it may be NaN or infinite, and no instruction has checked it


@functools.lru_cache(maxsize=256)
def compile_script(script: Script, terms: tuple[str, ...], name: str = "") -> Program:
    """Raises TradeError. A script with no name is one of ours: it needs no checks, and may pay_at_expiry."""
    return _Compiler(terms, name).program(script)


class _Compiler:
    def __init__(self, terms: tuple[str, ...], name: str) -> None:
        self.terms, self.name = terms, name
        self.rows: dict[tuple[str, object], int] = {}
        self.code: list[tuple[int, int, int, int, int]] = []
        self.lines: dict[str, int] = {}
        self.levels: list[str | float] = []
        self.assigned: set[str] | None = set()  # on every path that gets here; None if none does
        self.written: set[str] = set()  # anywhere in the script
        self.section, self.line, self.temporaries, self.most_temporaries = Section("", ""), 0, 0, 0

    def program(self, script: Script) -> Program:
        sections = [Section(f"{self.name} {key}".strip(), text) for key, text in script._asdict().items()]
        trees, codes = [section.statements() for section in sections], []
        nodes = [node for tree in trees for statement in tree for node in ast.walk(statement)]
        self.written = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        for self.section, tree in zip(sections, trees, strict=True):
            self.code = []
            self._block(tree, ALIVE)
            codes.append(_without_unused(self.code))
        code = np.array([step for code in codes for step in code], np.float64).reshape(-1, op.INSTRUCTION)
        code[code >= _TEMPORARY] += FIRST_FREE + len(self.rows) - _TEMPORARY
        legs = self._rows_of("leg", int)
        prices, acts = {LEVEL, *legs.values()}, (op.PAY, op.PAY_AT_EXPIRY, op.STOP)
        text = repr([list(map(ast.dump, tree)) for tree in trees])
        return Program(
            code.ravel(),
            tuple(np.cumsum([op.INSTRUCTION * len(code) for code in codes]).tolist()),
            FIRST_FREE + len(self.rows) + self.most_temporaries,
            self._rows_of("variable", str),
            self._rows_of("input", str),
            self._rows_of("constant", float),
            legs,
            levels=tuple(dict.fromkeys(self.levels)),
            lines=tuple(self.lines),
            name=self.name,
            starts_on_a_date=any(step[0] in acts or prices & set(step[2:]) for step in codes[0]),
            branches=bool(np.isin(code[:, 0], (op.FLOOR, *range(op.ABOVE, op.SET))).any()),
            ends_early=any(step[0] in acts for code in codes[:-1] for step in code),
            digest=hashlib.sha256(text.encode()).hexdigest()[:24],
        )

    def _block(self, statements: list[ast.stmt], mask: int) -> None:
        for statement in statements:
            before, self.line = self.temporaries, statement.lineno
            self._statement(statement, mask)
            self.temporaries = before

    def _statement(self, node: ast.stmt, mask: int) -> None:
        match node:
            case ast.Assign(targets, value):
                self._assign(targets, self._kept(value, mask), mask)
            case ast.AugAssign(target, operator, value):
                whole = ast.copy_location(ast.BinOp(target, operator, value), node)
                self._assign([target], self._kept(whole, mask), mask)
            case ast.If(test, body, other):
                truth = self._checked(test, mask)
                masks = self._emit(op.BOTH, mask, truth), self._emit(op.UNLESS, mask, truth)
                before, after = self.assigned, []
                for branch, own in zip((body, other), masks, strict=True):
                    self.assigned = None if before is None else set(before)
                    self._block(branch, own)
                    after += [] if self.assigned is None else [self.assigned]
                self.assigned = set.intersection(*after) if after else None
            case ast.Expr(ast.Call(ast.Name("pay"), [amount], [])):
                self.code.append((op.PAY, 0, self._kept(amount, mask), mask, 0))
            case ast.Expr(ast.Call(ast.Name("pay_at_expiry"), [amount], [])) if not self.name:
                self.code.append((op.PAY_AT_EXPIRY, 0, self._kept(amount, mask), mask, 0))
            case ast.Expr(ast.Call(ast.Name("stop"), [], [])):
                self.code.append((op.STOP, 0, 0, mask, 0))
                self.assigned = None
            case ast.Pass():
                pass
            case ast.For() | ast.While():
                raise self.section.fault(node, f"there are no loops: each runs on every date; {_STATEMENTS}")
            case ast.Expr(ast.Call(ast.Name("pay" | "stop"))):
                raise self.section.fault(node, "pay takes one amount, and stop takes nothing")
            case _:
                raise self.section.fault(node, _STATEMENTS)

    def _assign(self, targets: list[ast.expr], row: int, mask: int) -> None:
        for target in targets:
            if not isinstance(target, ast.Name):
                raise self.section.fault(target, "expected one name to the left of =")
            if target.id in (*RESERVED, *self.terms):
                raise self.section.fault(target, f"{target.id} cannot be set; give the variable another name")
            self.code.append((op.SET, self._row("variable", target.id), row, mask, 0))
            if self.assigned is not None:
                self.assigned.add(target.id)

    def _kept(self, node: ast.expr, mask: int) -> int:
        """A value that outlives its statement. A sum too must be checked, or it could double on each date."""
        row = self._value(node, mask).row
        return self._check(_Value(row, doubtful=row >= _TEMPORARY), mask)

    def _checked(self, node: ast.expr, mask: int) -> int:
        """For an operation that could hide a NaN or an infinity. Sums and products pass them on."""
        return self._check(self._value(node, mask), mask)

    def _check(self, value: _Value, mask: int) -> int:
        if value.doubtful and self.name:
            line = self.lines.setdefault(self.section.place(self.line), len(self.lines) + 1)
            self.code.append((op.CHECK, line, value.row, mask, 0))
        return value.row

    def _value(self, node: ast.expr, mask: int) -> _Value:
        match node:
            case ast.Constant(int() | float() as number):
                if not abs(number) <= LARGEST:
                    raise self.section.fault(node, f"expected a number up to {LARGEST:g}")
                return _Value(self._constant(number))
            case ast.Name(name):
                return _Value(self._name(node, name))
            case ast.Subscript(ast.Name("legs"), ast.Constant(int() as leg)):
                return _Value(self._row("leg", int(leg)))
            case ast.Subscript():
                raise self.section.fault(node, "only legs has items: legs[0], legs[1] and so on")
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand, mask)
            case ast.UnaryOp(ast.USub(), operand):
                row, doubtful = self._value(operand, mask)
                return _Value(self._emit(op.SUBTRACT, self._constant(0), row), doubtful)
            case ast.UnaryOp(ast.Not(), operand):
                return _Value(self._emit(op.UNLESS, self._constant(1), self._checked(operand, mask)))
            case ast.BinOp():
                return self._arithmetic(node, mask)
            case ast.Compare():
                return _Value(self._comparison(node, mask))
            case ast.BoolOp(operator, [first, *others]):
                row, both = self._checked(first, mask), isinstance(operator, ast.And)
                for other in others:
                    further = self._checked(other, self._emit(op.BOTH if both else op.UNLESS, mask, row))
                    row = self._emit(op.SELECT, row, *((further, row) if both else (row, further)))
                return _Value(row)
            case ast.IfExp(test, body, other):
                truth = self._checked(test, mask)
                one = self._checked(body, self._emit(op.BOTH, mask, truth))
                another = self._checked(other, self._emit(op.UNLESS, mask, truth))
                return _Value(self._emit(op.SELECT, truth, one, another))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(node, name, arguments, mask)
        raise self.section.fault(node, _EXPRESSIONS)

    def _name(self, node: ast.expr, name: str) -> int:
        if name == "level":
            return LEVEL
        if name in ("index", "time") and self.section.name.endswith("start"):
            return self._constant(0)
        if name in (*self.terms, "time", "index", "count"):
            return self._row("input", name)
        if name == "legs":
            raise self.section.fault(node, "expected one of the legs: legs[0], legs[1] and so on")
        if name in RESERVED:
            raise self.section.fault(node, f"{name} is a function; expected {name}(...)")
        if name not in self.written:
            known = unknown_name("name", name, [*self.terms, *sorted(self.written), *_GIVEN])
            raise self.section.fault(node, f"{known}; list a column under terms, or set a variable in start")
        if self.assigned is not None and name not in self.assigned:
            raise self.section.fault(node, f"{name} may have no value yet; set it in start, as in {name} = 0")
        return self._row("variable", name)

    def _arithmetic(self, node: ast.BinOp, mask: int) -> _Value:
        kind = type(node.op)
        if kind in (ast.Sub, ast.Div):
            self._note_levels(node.left, node.right)
        if kind in _ARITHMETIC:
            left, right = self._value(node.left, mask), self._value(node.right, mask)
            doubtful = left.doubtful or right.doubtful or kind is ast.Mult
            return _Value(self._emit(_ARITHMETIC[kind], left.row, right.row), doubtful)
        if kind not in (ast.Div, ast.FloorDiv, ast.Mod, ast.Pow):
            raise self.section.fault(node, "expected one of + - * / // % **; a power is ** and not ^")
        a, b = self._checked(node.left, mask), self._checked(node.right, mask)
        if kind is ast.Pow:
            square = b == self.rows.get(("constant", 2.0))
            return _Value(self._emit(op.MULTIPLY, a, a) if square else self._emit(op.POWER, a, b), True)
        row = self._emit(op.DIVIDE, a, b)
        row = row if kind is ast.Div else self._emit(op.FLOOR, row)
        return _Value(
            self._emit(op.SUBTRACT, a, self._emit(op.MULTIPLY, row, b)) if kind is ast.Mod else row, True
        )

    def _comparison(self, node: ast.Compare, mask: int) -> int:
        left, truth = self._checked(node.left, mask), None
        for before, operator, after in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        ):
            self._note_levels(before, after)
            right = self._checked(after, mask if truth is None else self._emit(op.BOTH, mask, truth))
            match operator:
                case ast.Gt() | ast.GtE():
                    holds = self._emit(op.ABOVE if isinstance(operator, ast.Gt) else op.AT_LEAST, left, right)
                case ast.Lt() | ast.LtE():
                    holds = self._emit(op.ABOVE if isinstance(operator, ast.Lt) else op.AT_LEAST, right, left)
                case ast.Eq():
                    holds = self._emit(op.EQUAL, left, right)
                case ast.NotEq():
                    holds = self._emit(op.UNLESS, self._constant(1), self._emit(op.EQUAL, left, right))
                case _:
                    raise self.section.fault(node, "expected one of < <= > >= == !=")
            left, truth = right, holds if truth is None else self._emit(op.BOTH, truth, holds)
        assert truth is not None
        return truth

    def _call(self, node: ast.expr, name: str, arguments: list[ast.expr], mask: int) -> _Value:
        if name in ("pay", "stop"):
            raise self.section.fault(node, f"{name} has no value; put it on a line of its own")
        if name not in (*_OF_ONE, *_OF_SEVERAL):
            raise self.section.fault(node, unknown_name("function", name, [*_OF_SEVERAL, *_OF_ONE]))
        rows = [self._checked(argument, mask) for argument in arguments]
        if name in _OF_ONE and len(rows) == 1:
            return _Value(self._emit(_OF_ONE[name], rows[0]), doubtful=name != "abs")
        if name in _OF_SEVERAL and len(rows) > 1:
            return _Value(functools.reduce(functools.partial(self._emit, _OF_SEVERAL[name]), rows))
        raise self.section.fault(node, f"{name} takes {'one number' if name in _OF_ONE else 'two or more'}")

    def _note_levels(self, left: ast.expr, right: ast.expr) -> None:
        if isinstance(left, ast.BinOp) and not self.name and ast.unparse(left.right) == "overshoot":
            left = left.left
        for price, other in ((left, right), (right, left)):
            match price, other:
                case _, ast.Name("overshoot") if not self.name:
                    pass
                case ast.Name("level") | ast.Subscript(), ast.Name(term) if term in self.terms:
                    self.levels.append(term)
                case ast.Name("level") | ast.Subscript(), ast.Constant(int() | float() as x) if x < LARGEST:
                    self.levels.append(float(x))

    def _emit(self, operation: int, a: int, b: int = 0, c: int = 0) -> int:
        """Into a row of its own: a loop whose output overlaps an input would not vectorise."""
        self.temporaries += 1
        self.most_temporaries = max(self.most_temporaries, self.temporaries)
        self.code.append((operation, _TEMPORARY + self.temporaries - 1, a, b, c))
        return self.code[-1][1]

    def _constant(self, number: float) -> int:
        return self._row("constant", float(number))

    def _rows_of(self, kind: str, keys: type[_Key]) -> dict[_Key, int]:
        return {key: row for (k, key), row in self.rows.items() if k == kind and isinstance(key, keys)}

    def _row(self, kind: str, key: object) -> int:
        return self.rows.setdefault((kind, key), FIRST_FREE + len(self.rows))


def _without_unused(code: list[tuple[int, int, int, int, int]]) -> list[tuple[int, int, int, int, int]]:
    """Most masks of conditional expressions are never needed."""
    kept, needed = [], set[int]()
    for step in reversed(code):
        if step[0] >= op.SET or step[1] in needed:
            needed = (needed - {step[1]}) | set(step[2:])
            kept.append(step)
    return kept[::-1]
