"""A controller file: which law, how often, on which inputs, and the law's own settings."""

import difflib
import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from fccu_controllers.law import Law
from fccu_simulator.engine.input_ownership import MAX_NAME
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import Source, locate, read_toml
from fccu_simulator.files.schema import Duration, Positive, PositiveDuration, Section, Span, parse, within
from fccu_simulator.protocol import DEFAULT_LEASE, MAX_LEASE, MIN_LEASE


class InputLimits(Section):
    limits: Span | None = None
    """`[low, high]`, which must include the operating point. The default is the input's whole range."""
    max_move: Positive | None = None
    """The largest change in one sample."""


class Header(Section):
    """The keys that every controller file has."""

    model_config = ConfigDict(extra="allow")

    description: str = ""
    """A line that says what the controller is."""
    law: str
    """`pi`, `decoupler`, `mimo-pi`, `qdmc` or `nqdmc`; or a class of your own, as `my_law.py:MyLaw` or
    `package.module:Class`.
    """
    period: PositiveDuration
    """The time between samples: a whole number of the plant's steps."""
    lease: Annotated[Duration, Field(ge=MIN_LEASE, le=MAX_LEASE)] = DEFAULT_LEASE
    """The wall time that the plant waits for each answer."""
    inputs: dict[str, InputLimits] = Field(min_length=1)
    """The inputs that the controller owns, by name."""


@dataclass(frozen=True)
class ControllerFile:
    path: Path
    header: Header
    law: type[Law] | None = None
    """The law itself, if it was given from Python. `header.law` is then only its name."""

    @property
    def name(self) -> str:
        return self.path.stem[:MAX_NAME]

    @property
    def settings(self) -> dict[str, Any]:
        return self.header.model_extra or {}

    @property
    def fingerprint(self) -> int:
        """A checksum of the settings. A law restores only a state that was saved with the same checksum."""
        content = self.header.model_dump(exclude={"description", "lease"})
        return zlib.crc32(json.dumps(content, default=str).encode())


def refuse_misspelt_keys(data: Mapping[str, Any], with_defaults: Collection[str] = ()) -> None:
    """Unknown keys are passed to the law, so a misspelt header key would otherwise go unnoticed."""
    others = {key.lower(): key for key in data if key not in Header.model_fields}
    for name, field in Header.model_fields.items():
        if name in data:
            continue
        is_required = field.is_required() and name not in with_defaults
        # An optional key needs a closer match, so that a law's `release` is not taken for `lease`.
        suspects = [key for key in others if is_required or abs(len(key) - len(name)) <= 1]
        if near := difflib.get_close_matches(name, suspects, n=1, cutoff=0.65 if is_required else 0.8):
            raise FccuError(f"unknown key {others[near[0]]!r}; did you mean {name!r}?")


def load_controller(source: Source) -> ControllerFile:
    path = locate("controller", source)
    if path.suffix.lower() == ".py":
        raise FccuError(
            f'{path}: give a controller file that names the class, as in law = "{path.name}:MyLaw"'
        )
    data = read_toml(path, formats.CONTROLLER)
    with within(path):
        refuse_misspelt_keys(data)
        return ControllerFile(path, parse(Header, data))
