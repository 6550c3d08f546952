"""The keys of a file, from the classes that check it. A key's meaning is its attribute's docstring."""

import importlib
import types
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomli_w
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fccu_simulator.files.schema import seconds
from references import markdown

PLAIN_KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text", Path: "path"}
BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def section(name: str) -> type[BaseModel]:
    module, _, owner = name.rpartition(".")
    found: type[BaseModel] = getattr(importlib.import_module(module), owner)
    return found


def toml(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def kind(annotation: Any, metadata: list[Any]) -> str:
    """Describe a type in a file's own terms, such as "duration, at most 3600 s"."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        extra = [rule for each in arguments[1:] for rule in getattr(each, "metadata", [each])]
        return kind(arguments[0], metadata + extra)
    if origin in (Union, types.UnionType):
        kinds = [kind(each, metadata) for each in arguments if each is not types.NoneType]
        return " or ".join(dict.fromkeys(kinds))
    if origin is Literal:
        return " or ".join(f"`{toml(each)}`" for each in arguments)
    if origin is tuple:
        return "pair"
    if origin is list:
        return "list of tables" if kind(arguments[0], []) == "table" else "list"
    if origin is dict or issubclass(annotation, BaseModel):
        return "table"
    if issubclass(annotation, Enum):
        return " or ".join(f"`{toml(each.value)}`" for each in annotation)
    is_duration = any(getattr(rule, "func", None) is seconds for rule in metadata)
    bounds = {  # a later bound of the same kind takes the place of an earlier one
        name: f"{words} {getattr(rule, name):g}{' s' if is_duration else ''}"
        for name, words in BOUNDS.items()
        for rule in metadata
        if hasattr(rule, name)
    }
    return ", ".join(["duration" if is_duration else PLAIN_KINDS[annotation], *bounds.values()])


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, "", ()) else f"`{toml(field.default)}`"


def rows(owner: type[BaseModel], prefix: str) -> Iterator[list[str]]:
    meanings = markdown.attribute_docstrings(owner)
    for name in owner.__annotations__:
        if field := owner.model_fields.get(name):
            if name not in meanings:
                raise SystemExit(f"{owner.__module__}.{owner.__name__}.{name} has no docstring")
            key = f"`{prefix}{field.alias or name}`"
            yield [key, kind(field.annotation, field.metadata), default(field), meanings[name]]


def table(*sections: str) -> str:
    """Each argument is `module.Class` or `module.Class:prefix.`. The keys that a class inherits are left out."""
    named = [each.partition(":") for each in sections]
    return markdown.table(
        ["Key", "Value", "Default", "Meaning"],
        [row for name, _, prefix in named for row in rows(section(name), prefix)],
    )
