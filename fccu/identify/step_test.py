"""Planning a step test, making it on a plant or a server, and keeping its record."""

import asyncio
import contextlib
import csv
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic

import numpy as np

from fccu.identify.csv_import import Record
from fccu.run.progress import PLAIN_PERIOD
from fccu.run.shutdown import StopRequest
from fccu_controllers.design.identification.fopdt import slowest_time_constant
from fccu_controllers.design.identification.step_test import (
    StepTest,
    read_plant_tags,
    step_in_process,
    step_live,
)
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_simulator.config.plant import LoadedPlant, load_plant
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.loading import bundled
from fccu_simulator.tags.table import Tag

RECORD_FILE = "record.csv"
STEP_SHARE = 0.005  # of an input's value; the reference plant has no steady state 4 % above its catalyst flow
TIME_CONSTANTS = 5  # Each step is held for this many time constants.
SAMPLES = 300  # Each step has at least this many samples, if the plant's time step allows it


@dataclass(frozen=True)
class StepTestOptions:
    """The command's options for a step test. None selects the default."""

    inputs: list[str] | None
    outputs: list[str] | None
    sizes: list[str] | None
    hold: float | None
    period: float | None


def _size(tag: Tag, text: str | None) -> float:
    start = float(tag.initial)
    if text is None:
        return STEP_SHARE * abs(start) or min(1.0, 0.01 * (tag.high - tag.low))
    try:
        size = float(text.removesuffix("%")) * (abs(start) / 100 if text.endswith("%") else 1)
    except ValueError:
        raise FccuError(f"--step: {text!r} is neither a number nor a percentage such as 0.5%") from None
    if not 0 < size <= max(tag.high - start, start - tag.low):
        span = f"it stands at {tag.show(start)}, in a range of {tag.low:g} to {tag.high:g}"
        raise FccuError(f"--step: {text} for {tag.short} must be above zero and within its range; {span}")
    return size


def plan(
    inputs: Sequence[Tag], outputs: Sequence[Tag], step_options: StepTestOptions, plant: LoadedPlant | None
) -> StepTest:
    """Plan the step test. `plant` is the plant to be stepped, or None if its model is unknown."""
    texts: Sequence[str | None] = step_options.sizes or [None]
    if len(texts) not in (1, len(inputs)):
        raise FccuError(f"--step: give one size, or one for each of the {len(inputs)} inputs")
    sizes = [_size(tag, texts[i % len(texts)]) for i, tag in enumerate(inputs)]
    hold, step = step_options.hold, plant.step if plant else 1.0
    if hold is None:
        if plant is None:
            raise FccuError('give --hold, the time that this plant takes to settle, such as "30 min"')
        linear = plant.linear([tag.short for tag in inputs], [tag.short for tag in outputs])
        try:
            hold = TIME_CONSTANTS * slowest_time_constant(linear) + float(linear.delays.max())
        except FccuError as error:
            raise FccuError(f"{error}; give --hold to step it all the same") from None
        hold = max(hold, 10 * (step_options.period or step))
    rounded = max(n for n in (1, 2, 5, 10, 20, 30, 60, 120, 300, 600) if n == 1 or n * step * SAMPLES <= hold)
    period = step_options.period or rounded * step
    if hold < 5 * period:
        raise FccuError(f"--hold: {hold:g} s is less than five samples of {period:g} s")
    return StepTest(inputs, outputs, sizes, math.ceil(hold / period) * period, period)


def prepare_plant(source: str, step_options: StepTestOptions) -> tuple[StepTest, Callable[[], None]]:
    """Return the step test, and the function that runs it."""
    simulation = Simulation(load_scenario(None, source))
    plant = simulation.scenario.plant
    known, measured = plant.tags.group("Inputs"), plant.tags.group("Measurements")
    outputs = step_options.outputs or plant.model.controlled
    inputs = step_options.inputs or list(plant.model.manipulated)[: len(outputs)]
    check_names("--inputs", "input", inputs, known)
    check_names("--outputs", "measurement", outputs, measured)
    current_inputs = [
        replace(known[name], initial=float(simulation.read(known[name].name))) for name in inputs
    ]
    test = plan(current_inputs, [measured[name] for name in outputs], step_options, plant)
    return test, lambda: step_in_process(test, simulation)


def prepare_server(
    remote: ConnectionSettings, step_options: StepTestOptions
) -> tuple[StepTest, Callable[[], None]]:
    name, inputs, outputs = asyncio.run(read_plant_tags(remote, step_options.inputs, step_options.outputs))
    bundled_plant = load_plant(name) if name in bundled("plant") else None
    known = bundled_plant and all(tag.name in bundled_plant.tags for tag in (*inputs, *outputs))
    test = plan(inputs, outputs, step_options, bundled_plant if known else None)

    async def until_stopped(stop: StopRequest) -> None:
        task, loop = asyncio.create_task(step_live(test, remote)), asyncio.get_running_loop()

        # A second signal must not interrupt restoring the inputs.
        def cancel_once() -> None:
            if not task.cancelling():
                task.cancel()

        stop.on_request = lambda: loop.call_soon_threadsafe(cancel_once)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    def run() -> None:
        asyncio.run(until_stopped(stop := StopRequest()))
        if stop.requested:
            print("Stopped. The inputs are back where they were.", file=sys.stderr)
            sys.exit(stop.exit_status)

    return test, run


def run_and_record(test: StepTest, run: Callable[[], None], folder: Path | None) -> Record:
    """Run the step test and return its record, which is saved in `folder` even if the test stops early."""
    steps = ", ".join(
        f"{t.short} ±{size:.4g} {t.unit}".rstrip() for t, size in zip(test.inputs, test.sizes, strict=True)
    )
    times = f"each held {test.hold / 60:,.1f} min, {test.duration / 60:,.1f} min of plant time in all"
    print(f"Stepping {steps}; {times}", file=sys.stderr)
    began = last_shown = monotonic()

    def show_progress(share: float) -> None:
        nonlocal last_shown
        if share and monotonic() > last_shown + max(PLAIN_PERIOD, min((last_shown - began) / 4, 60)):
            last_shown = monotonic()
            print(
                f"{share:.0%} done, about {(last_shown - began) * (1 / share - 1):,.0f} s to go",
                file=sys.stderr,
            )

    test.on_row = show_progress
    try:
        run()
    finally:
        if folder and test.rows:
            with (folder / RECORD_FILE).open("w", newline="", encoding="utf-8") as file:
                header = ["Time", *(tag.name for tag in (*test.inputs, *test.outputs))]
                csv.writer(file).writerows([header, *test.rows])
            print(f"Record: {folder / RECORD_FILE}", file=sys.stderr)
    rows, n = np.array(test.rows), len(test.inputs)
    missed = round(test.duration / test.period) + 1 - len(rows)
    return Record(
        time=rows[:, 0] - rows[0, 0],
        inputs=rows[:, 1 : 1 + n],
        outputs=rows[:, 1 + n :],
        input_names=[tag.short for tag in test.inputs],
        output_names=[tag.short for tag in test.outputs],
        input_units=[tag.unit for tag in test.inputs],
        output_units=[tag.unit for tag in test.outputs],
        notes=[f"The server ran on past {missed:,} samples, so steps may be later than recorded."]
        if missed > 0
        else [],
    )
