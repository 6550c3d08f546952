"""The public names of a Python module, from their signatures and docstrings."""

import importlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any

from references import markdown


def signature(name: str, function: Callable[..., Any]) -> str:
    """Leave out the annotations, since they name types that are not public."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("=Ellipsis", "=...")


def docstring(public: object) -> str:
    """Return the object's own docstring. One that it inherits from a library would not describe it."""
    if not public.__doc__:
        raise SystemExit(f"{getattr(public, 'fget', public)} has no docstring")
    return inspect.cleandoc(public.__doc__)


def members(owner: type) -> Iterator[list[str]]:
    attributes = markdown.attribute_docstrings(owner)
    for name in [*inspect.get_annotations(owner), *vars(owner)]:
        member = vars(owner).get(name)
        if not (
            name.startswith("_") or name in attributes or callable(member) or isinstance(member, property)
        ):
            raise SystemExit(f"{owner.__name__}.{name} has no docstring")
    yield from ([f"`{name}`", text] for name, text in attributes.items() if not name.startswith("_"))
    for name, member in vars(owner).items():
        if not name.startswith("_") and name not in attributes:
            yield [f"`{signature(name, member) if callable(member) else name}`", docstring(member)]


def description(name: str, public: Any) -> str:
    parts, rows = [f"### {name}", markdown.escaped(docstring(public))], []
    called = public
    if inspect.isclass(public):
        # Users make objects only of the classes whose `__init__` is documented.
        called = None if is_dataclass(public) else vars(public).get("__init__")
        called = called if called and called.__doc__ else None
        parts += [markdown.escaped(docstring(called))] if called else []
        rows = list(members(public))
    if called:
        parts.insert(1, f"```text\n{signature(name, called)}\n```")
    return "\n\n".join([*parts, markdown.table(["Member", "Meaning"], rows)] if rows else parts)


def reference(name: str) -> str:
    module = importlib.import_module(name)
    return "\n\n".join(description(f"{name}.{each}", getattr(module, each)) for each in module.__all__)
