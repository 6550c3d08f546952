"""A dictionary that stands in for a TOML file, so that both are read and checked by the same code."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fccu_simulator.errors import FccuError

if TYPE_CHECKING:
    _ConcretePath = Path
else:
    _ConcretePath = type(Path())  # Python 3.11 cannot subclass Path itself


class InMemoryFile(_ConcretePath):
    """A path that carries its own tables. It lies in the working folder, so relative paths in it start there."""

    tables: dict[str, Any]
    neighbours: Mapping[str | os.PathLike[str], "InMemoryFile"] = MappingProxyType({})
    """Other files in memory, by the names that the tables use for them."""

    @classmethod
    def holding(cls, name: str, tables: Mapping[str, Any], *neighbours: "InMemoryFile") -> Self:
        """Make a file with a copy of `tables`. `name` stands in messages and results where a file's name would."""
        file = cls(re.sub(r"[./\\:]", "_", name))
        try:
            file.tables = as_toml(tables)
        except RecursionError:
            raise FccuError(f"{name}: the dictionary contains itself, or is nested too deeply") from None
        except FccuError as error:
            raise FccuError(f"{name}: {error}") from None
        file.neighbours = {each.name: each for each in neighbours}
        return file


def as_toml(value: Any) -> Any:
    """Return a copy with the types that reading a file gives: arrays and tuples become lists, and paths text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise FccuError(f"a key must be text, not {key!r:.40}")
        return {key: as_toml(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_toml(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
