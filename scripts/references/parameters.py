"""A model's parameters with their defaults. The comment on a parameter's line gives its unit and meaning."""

import inspect
import re
from collections.abc import Iterator

from pydantic import BaseModel

from references import keys, markdown


def comments(owner: type[BaseModel]) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in reversed(owner.__mro__[: owner.__mro__.index(BaseModel)]):
        found |= dict(re.findall(r"^    (\w+): .*?  # (.*)$", inspect.getsource(each), re.MULTILINE))
        found |= markdown.attribute_docstrings(each)
    return found


def rows(parameters: BaseModel, prefix: str) -> Iterator[list[str]]:
    notes = comments(type(parameters))
    for name, value in parameters:
        if isinstance(value, BaseModel):
            yield from rows(value, f"{prefix}{name}.")
        else:
            yield [f"`{prefix}{name}`", "" if value is None else keys.toml(value), notes.get(name, "")]


def table(section: str, base: str = "") -> str:
    """With `base`, leave out the parameters that are the same as in that section."""
    shared = list(rows(keys.section(base)(), "")) if base else []
    own = (row for row in rows(keys.section(section)(), "") if row not in shared)
    return markdown.table(["Parameter", "Default", "Unit and meaning"], own)
