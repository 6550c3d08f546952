"""Markdown tables, and the docstrings that go in them."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise


def escaped(text: str) -> str:
    """Keep `<Name>` from being read as HTML. Code spans are left as they are."""
    parts = re.split(r"(`[^`]*`)", text)
    return "".join(part if part.startswith("`") else part.replace("<", "&lt;") for part in parts)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(escaped(" ".join(cell.split())).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(heads), "|" + "---|" * len(heads), *map(line, rows)])


def attribute_docstrings(owner: type) -> dict[str, str]:
    """Return the text that follows each attribute, in the class's body or in its `__init__`."""
    found = {}
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner)))):
        if not isinstance(node, ast.ClassDef | ast.FunctionDef):
            continue
        for statement, following in pairwise(node.body):
            match statement, following:
                case (
                    ast.AnnAssign(target=target) | ast.Assign(targets=[target]),
                    ast.Expr(value=ast.Constant(value=str(text))),
                ):
                    found[ast.unparse(target).removeprefix("self.")] = inspect.cleandoc(text)
    return found
