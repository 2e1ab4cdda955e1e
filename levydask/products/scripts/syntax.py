"""From a section of a script to its syntax tree. Python's parser reads it, and nothing ever runs it."""

import ast
import textwrap
import warnings
from dataclasses import dataclass
from functools import cached_property

from levydask.errors import TradeError

MOST_CHARACTERS = 10_000  # in a section
DEEPEST = 100  # each operator of a chain, and each elif, is one level


@dataclass(frozen=True)
class Section:
    name: str
    text: str  # as written

    def statements(self) -> list[ast.stmt]:
        """Raises TradeError."""
        if len(self.text) > MOST_CHARACTERS:
            raise TradeError(
                f"{self.name} has {len(self.text):,} characters, and the limit is {MOST_CHARACTERS:,}"
            )
        for number, line in enumerate(self._lines, 1):
            for column, character in enumerate(line.partition("#")[0]):
                if not (character.isprintable() or character == "\t"):
                    raise self._fault(number, column, f"{character!r} is no part of a script; remove it")
        too_deep = f"it nests more than {DEEPEST} deep; keep a part of it in a variable"
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse("\n".join(line.partition("#")[0] for line in self._lines))
        except SyntaxError as error:
            number, column = min(max(error.lineno or 1, 1), len(self._lines)), max(error.offset or 1, 1)
            expected = "a script is written like Python: x = 1, pay(x), or if x > 1: and an indented block"
            raise self._fault(number, column - 1, f"{error.msg}; {expected}") from None
        except (RecursionError, MemoryError, ValueError):
            longest = max(self._lines, key=len)
            raise self._fault(self._lines.index(longest) + 1, 0, too_deep) from None
        level: list[ast.stmt | ast.expr] = [*tree.body]
        for _ in range(DEEPEST):
            level = [
                n for up in level for n in ast.iter_child_nodes(up) if isinstance(n, ast.stmt | ast.expr)
            ]
        if level:
            raise self.fault(level[0], too_deep)
        return tree.body

    def fault(self, node: ast.stmt | ast.expr, reason: str) -> TradeError:
        before = self._lines[node.lineno - 1].encode(errors="replace")[: node.col_offset]
        return self._fault(node.lineno, len(before.decode(errors="replace")), reason)

    def place(self, line: int) -> str:
        return f"{self.name}, line {line} ({textwrap.shorten(self._lines[line - 1], 70, placeholder='...')})"

    def _fault(self, line: int, column: int, reason: str) -> TradeError:
        indent = len(self._written[line - 1]) - len(self._lines[line - 1])
        return TradeError(f"{self.name}, line {line}, column {column + indent + 1}: {reason}")

    @cached_property
    def _written(self) -> list[str]:
        # Text from a web page or a word processor has spaces that do not break.
        return self.text.replace("\xa0", " ").replace("\r\n", "\n").replace("\r", "\n").split("\n")

    @cached_property
    def _lines(self) -> list[str]:
        """Without the indentation that all share. Comments have no say in that."""
        lines = ["" if line.lstrip().startswith("#") else line for line in self._written]
        return textwrap.dedent("\n".join(lines)).split("\n")
