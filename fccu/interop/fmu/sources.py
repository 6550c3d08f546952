"""The FMU's C sources: the fixed files of the folder `c`, the plant's equations, and its tables."""

import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

import casadi as ca
import numpy as np

from fccu.interop.fmu.contents import Contents, limits
from fccu_simulator.config.standard_tags import LONGEST_RUN
from fccu_simulator.engine.dead_times import DeadTimes
from fccu_simulator.equipment.sensors_actuators import SignalChain
from fccu_simulator.numerics.integrator import MAX_TRIES, build_functions

COMPILED = ("fmi2.c", "equations.c")
"""The files to give to the compiler. They include the others."""


def sources(contents: Contents) -> dict[str, str]:
    """Return the text of each file by name. The GUID is left to `guid_header`, because it is made from these."""
    step = build_functions(contents.plant.model)[0]
    generator = ca.CodeGenerator("equations", {"with_export": False})
    arguments = step.sx_in()
    # The name `step` is taken in some C libraries.
    function = ca.Function("rosenbrock_step", arguments, step.call(arguments))
    generator.add(function)
    folder = files("fccu.interop.fmu") / "c"
    fixed = {name: (folder / name).read_text(encoding="utf-8") for name in ("fmi2.c", "plant.h")}
    return fixed | {"equations.c": generator.dump(), "tables.h": _tables(contents, function)}


def guid_header(guid: str) -> dict[str, str]:
    return {"guid.h": f"#define MODEL_GUID {_literal(guid)}\n"}


def _literal(value: Any) -> str:
    """Return a value as C. Text is escaped, so that nothing in a plant file can become code."""
    if isinstance(value, str):
        plain = (
            chr(b) if chr(b) in " ./%-_{}" or bytes([b]).isalnum() else f"\\{b:03o}" for b in value.encode()
        )
        return f'"{"".join(plain)}"'
    if isinstance(value, tuple):
        return f"{{{', '.join(map(_literal, value))}}}"
    if isinstance(value, int | np.integer):
        return str(int(value))
    return repr(float(value)) if math.isfinite(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"


def _array(declaration: str, rows: Iterable[Any]) -> str:
    # C has no empty arrays.
    lines = [_literal(row) for row in rows] or ["{0}"]
    return f"static const {declaration}[] = {{\n" + "".join(f"    {line},\n" for line in lines) + "};"


def _variables(contents: Contents) -> Iterable[tuple[Any, ...]]:
    """Return the rows of `struct variable`."""
    model, outputs = contents.plant.model, contents.outputs
    for tag in contents.variables:
        index, factor = (outputs.index(tag), 1.0) if tag in outputs else model.model_input_index(tag.name)
        flags = tag in contents.inputs, tag in outputs, tag.kind is bool
        yield tag.name, tag.unit, *flags, index, factor, *limits(tag)


def _actuators(contents: Contents) -> Iterable[tuple[int, tuple[Any, ...]]]:
    """Return the length of each actuator's history, and the rest of its `struct actuator`."""
    plant = contents.plant
    for name, device in plant.file.actuators.items():
        tag = plant.tags[f"Inputs.{name}"]
        chain = SignalChain([device], plant.step, np.zeros(1), np.random.default_rng(0))
        if not chain.ideal[0]:
            travel = np.clip(device.range or limits(tag), *limits(tag))
            index = plant.model.model_input_index(tag.name)[0]
            yield chain.delays[0] + 1, (index, chain.lag_factor[0], chain.largest_move[0], *travel)


def _dead_times(contents: Contents) -> Iterable[tuple[int, tuple[Any, ...]]]:
    """Return the length of each dead time's history, and the rest of its `struct dead_time`."""
    plant = contents.plant
    if plant.model.delays:
        d = DeadTimes(plant.model, contents.model_input.copy(), plant.step)
        for steps, *row in zip(d.whole_steps, d.sources, d.targets, d.newer_weight, strict=True):
            yield steps + 2, tuple(row)


def _with_histories(parts: Iterable[tuple[int, tuple[Any, ...]]], first: int) -> tuple[Sequence[Any], int]:
    """Give each part its place in the array of past values. Return the rows, and the next free place."""
    rows = []
    for length, row in parts:
        rows.append(((first, length), *row))
        first += length
    return rows, first


def _tables(contents: Contents, function: Any) -> str:
    model = contents.plant.model
    actuators, used = _with_histories(_actuators(contents), 0)
    dead_times, used = _with_histories(_dead_times(contents), used)
    constants = {
        "PLANT_STEP": contents.plant.step,
        "LONGEST_RUN": LONGEST_RUN,
        "MAX_TRIES": MAX_TRIES,
        "STATES": len(model.states),
        "MEASUREMENTS": len(model.measurements),
        "RESULTS": function.numel_out(0),
        "DEMANDS": len(model.tagged_model_inputs),
        "MODEL_INPUTS": len(model.model_inputs),
        "VARIABLES": len(contents.variables),
        "ACTUATORS": len(actuators),
        "DEAD_TIMES": len(dead_times),
        "PAST_VALUES": used + 1,
        "WORK_ARGUMENTS": function.sz_arg(),
        "WORK_RESULTS": function.sz_res(),
        "WORK_INTEGERS": function.sz_iw() + 1,
        "WORK_REALS": function.sz_w() + 1,
    }
    results = [*contents.state, *(contents.start[tag.name] for tag in contents.outputs)]
    lines = [
        "/* The plant's numbers, written by `fccu export fmu`. plant.h explains them. */",
        *(f"#define {name} {_literal(value)}" for name, value in constants.items()),
        _array("double start_results", results),
        _array("double start_model_input", contents.model_input),
        _array("double start_demand", (contents.start[tag.name] for tag in model.tagged_model_inputs)),
        _array("struct variable variables", _variables(contents)),
        _array("struct actuator actuators", actuators),
        _array("struct dead_time dead_times", dead_times),
    ]
    return "\n".join(lines) + "\n"
