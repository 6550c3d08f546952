"""Wraps every call to a law, so that a failure becomes one message with the file and the line."""

import inspect
import json
import reprlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fccu_controllers.law import Law, Sample, Setup
from fccu_controllers.laws import find_law
from fccu_controllers.runtime.user_law_loader import LawError, UserLawLoader, definition, explain, source_of
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import MAX_CONTROLLER_STATE

MAX_STATE = MAX_CONTROLLER_STATE - 1000  # the rest is for the controller's identity


class GuardedLaw:
    def __init__(self, law: str | type[Law], setup: Setup) -> None:
        """`law` is a controller file's key of that name, or a class that was given from Python."""
        self._inputs, self._loader, self.is_bundled = setup.inputs, None, False
        if not isinstance(law, str):
            self._class = law
        elif ":" in law or law.lower().endswith(".py"):
            self._loader = UserLawLoader(law, setup.file)
            self._class = self._loader.load()
        else:
            self._class, self.is_bundled = find_law(law), True
        self._source = source_of(self._class)
        if not isinstance(law, str) and (code := getattr(inspect.unwrap(law.step), "__code__", None)):
            self._source = Path(code.co_filename)  # a notebook's cell is no module
        self._law = self._call("__init__", self._class, setup)
        self.handles_bad_quality: bool = self._law.handles_bad_quality
        extra = self._law.extra_measurements
        if not isinstance(extra, list | tuple) or not all(isinstance(each, str) for each in extra):
            cause = f"extra_measurements should be a list of names, not {reprlib.repr(extra)}"
            raise LawError(f"{source_of(self._class)}: {cause}")
        self.extra_measurements: list[str] = list(extra)

    def start(self, sample: Sample) -> None:
        self._call("start", self._law.start, sample)

    def step(self, sample: Sample) -> Array:
        returned = self._call("step", self._law.step, sample)
        try:
            demands = np.atleast_1d(np.asarray(returned))
        except (TypeError, ValueError, RuntimeError):
            demands = np.array([None])
        if demands.dtype.kind not in "fiub":
            what = reprlib.repr(returned)
        elif demands.ndim > 1:
            what = f"an array of shape {demands.shape}"
        elif demands.size != len(self._inputs):
            what = "1 demand" if demands.size == 1 else f"{demands.size} demands"
        else:
            return demands.astype(float)
        raise self._fault(
            "step", f"returned {what}; it must return one number each for {', '.join(self._inputs)}"
        )

    def save(self) -> str:
        """The law's state, as JSON."""
        state = self._call("save", self._law.save)
        try:
            text = json.dumps(state)
        except (TypeError, ValueError, RecursionError) as error:
            advice = "use numbers, text, lists and dicts; an array's tolist() gives a list"
            raise self._fault("save", f"returned a state that JSON cannot hold ({error}); {advice}") from None
        if len(text) > MAX_STATE:
            raise self._fault("save", f"returned {len(text):,} characters of JSON; the most is {MAX_STATE:,}")
        return text

    def restore(self, saved: Any) -> None:
        self._call("restore", self._law.restore, saved)

    def _call(self, method: str, code: Callable[..., Any], *arguments: object) -> Any:
        if self._loader:
            self._loader.siblings.activate()
        try:
            return code(*arguments)
        except (Exception, SystemExit) as error:
            if isinstance(error, FccuError) and self.is_bundled:
                raise LawError(str(error)) from None  # a bundled law refused its settings
            raise LawError(explain(error, self._source, definition(self._class, method))) from error

    def _fault(self, method: str, cause: str) -> LawError:
        return LawError(f"{definition(self._class, method)}: {cause}")
