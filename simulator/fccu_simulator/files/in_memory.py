"""A dictionary that stands in for a TOML file, so that both are read and checked by the same code."""

import os
import re
from collections.abc import Mapping
from datetime import timedelta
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
    """Return a copy with the types that reading a file gives: lists for arrays, text for paths and time spans."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("Y", "M"):
        return str(value)  # Months and years have no fixed length, so this is refused as a duration.
    if isinstance(value, timedelta | np.timedelta64):
        length = value.total_seconds() if isinstance(value, timedelta) else value / np.timedelta64(1, "s")
        # As text, it is refused where a duration is not expected.
        return f"{np.format_float_positional(length, trim='-')} s"
    if isinstance(value, np.ndarray) and value.dtype.kind == "m":
        return as_toml(list(value) if value.ndim else value[()])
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
