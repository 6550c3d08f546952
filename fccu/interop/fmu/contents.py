"""What a plant's FMU holds, and what it lacks.

The FMU has the equations, the dead times and the actuators. It lacks the discrete logic, which is Python. The
internal inputs that the logic sets therefore keep their values of time zero. A short run of the whole plant shows
where that would give wrong results in ordinary operation.
"""

import inspect
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.equipment.discrete_logic import Logic
from fccu_simulator.errors import FccuError, Refusal, SolverError
from fccu_simulator.models.base import Model
from fccu_simulator.tags.table import Tag

MODEL_VALID = "Simulation.ModelValid"
PROBE_STEPS = 20
PROBE_MOVE = 0.002  # as a share of each input's value


@dataclass(frozen=True)
class Contents:
    plant: LoadedPlant
    inputs: tuple[Tag, ...]
    state: Array
    model_input: Array
    start: Mapping[str, float]
    """The value of each numeric tag at time zero."""
    omissions: tuple[str, ...]
    """A sentence for each part of the plant that the FMU lacks."""

    @property
    def identifier(self) -> str:
        """The name of the binary, which must be a C identifier."""
        return "fccu_" + re.sub(r"[^A-Za-z0-9]+", "_", self.plant.name)[:50]

    @property
    def outputs(self) -> tuple[Tag, ...]:
        return (*self.plant.model.measurements, self.plant.tags[MODEL_VALID])

    @property
    def variables(self) -> tuple[Tag, ...]:
        """Every variable of the FMU. Its position here is its value reference."""
        return (*self.inputs, *self.outputs, *(view.tag for view in self.plant.model.views))


def contents_of(plant: LoadedPlant) -> Contents:
    """Decide what the FMU holds. Raise `FccuError` if the plant cannot run without its logic."""
    simulation = _ideal_simulation(plant)
    model, saved = plant.model, simulation.save()
    state, model_input = _vectors(saved)
    withheld, tracked = _probe_logic(simulation) if model.logic else ([], [])
    if model.logic:
        # Some logic rests at some starts, such as that of a shut valve, so the design point is tried too.
        at_design = replace(
            plant, state=model.design_state, model_input=model.design_model_input, settings={}
        )
        with suppress(FccuError):
            withheld = list(dict.fromkeys(withheld + _probe_logic(_ideal_simulation(at_design))[0]))
    for name in withheld:
        if saved["tags"][name] != plant.tags[name].initial:
            raise FccuError(
                f"the start sets {name}, which works only through discrete logic that an FMU lacks"
            )
    inputs = tuple(tag for tag in model.tagged_model_inputs if tag.name not in withheld)
    omissions = (*_logic_omissions(model, withheld, tracked), *_equipment_omissions(plant))
    return Contents(plant, inputs, state, model_input, saved["tags"], omissions)


def _ideal_simulation(plant: LoadedPlant) -> Simulation:
    file = plant.file.model_copy(update={"instruments": {}, "actuators": {}})
    return Simulation(Scenario("none", ScenarioFile.model_validate({}), replace(plant, file=file)))


def _vectors(saved: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return the state and the model inputs of a saved simulation."""
    return np.array(list(saved["state"].values())), np.array(list(saved["drive"].values()))


def _probe_logic(simulation: Simulation) -> tuple[list[str], list[str]]:
    """Move the plant a little, and see what its logic does.

    Return the inputs that work only through the logic, and the inputs that the logic moves by itself.
    """
    plant = simulation.scenario.plant
    model, tagged = plant.model, plant.model.tagged_model_inputs
    _, at_start = _vectors(simulation.save())
    for name in model.manipulated:
        with suppress(Refusal):
            tag = f"Inputs.{name}"
            simulation.write(tag, float(simulation.read(tag)) * (1 - PROBE_MOVE), "export")
    written = {tag.name: simulation.read(tag.name) for tag in tagged}
    try:
        simulation.advance(PROBE_STEPS)
    except SolverError as error:
        raise FccuError(f"{plant.name} does not run from this start: {error}") from None
    state, with_logic = _vectors(simulation.save())
    without_logic = np.r_[with_logic[: len(tagged)], at_start[len(tagged) :]]

    def logic_matters(index: int, value: float) -> bool:
        results = []
        for model_input in (with_logic.copy(), without_logic.copy()):
            model_input[index] = value
            results.append(np.vstack([part.full() for part in model.function(state, model_input)[:2]]))
        return not np.array_equal(results[0], results[1], equal_nan=True)

    if logic_matters(0, with_logic[0]):
        moved = [
            tag.short
            for tag, a, b in zip(model.model_inputs, with_logic, without_logic, strict=True)
            if a != b
        ]
        raise FccuError(
            f"{plant.name} cannot be an FMU from the start {plant.condition!r}: its discrete logic, which an FMU "
            f"lacks, acts on the equations within {PROBE_STEPS} steps (it sets {', '.join(moved)}); "
            "choose a start with no trip, sequence or sticky valve under way"
        )
    withheld = [tag.name for i, tag in enumerate(tagged) if any(logic_matters(i, x) for x in limits(tag))]
    tracked = [name for name, value in written.items() if simulation.read(name) != value]
    return withheld, [name for name in tracked if name not in withheld]


def limits(tag: Tag) -> tuple[float, float]:
    return (0.0, 1.0) if tag.kind is bool else (tag.low, tag.high)


def _acting_logic(model: Model) -> list[Any]:
    """Return the logic classes that do anything after time zero."""
    classes = (getattr(make_logic, "func", make_logic) for make_logic in model.logic)
    methods = ("check", "written", "scan")
    return [each for each in classes if any(getattr(each, m, None) is not getattr(Logic, m) for m in methods)]


def _summary(logic: Any) -> str:
    """Return a logic class's name in words, and the first line of its docstring or else of its module's."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", logic.__name__).lower()
    text = logic.__doc__ or getattr(inspect.getmodule(logic), "__doc__", None) or ""
    return f"{words}. " + text.strip().partition("\n")[0]


def _groups(tags: Iterable[Tag]) -> str:
    return ", ".join(dict.fromkeys(tag.group for tag in tags))


def _logic_omissions(model: Model, withheld: list[str], tracked: list[str]) -> Iterable[str]:
    if model.logic:
        yield (
            "Discrete logic, which is whatever trips, latches, sticks or refuses a write. It stays as at time zero, "
            "so where the plant would trip, the FMU runs on and gives other results."
        )
    for logic in _acting_logic(model):
        yield f"The discrete logic of the {_summary(logic)}"
    if model.logic_tags:
        yield f"That logic's own tags, in {_groups(model.logic_tags)}."
    if driven := [tag.name for tag in model.tagged_model_inputs if not tag.writers]:
        yield f"That logic's control of these tags, which you set yourself in the FMU: {', '.join(driven)}."
    if withheld:
        yield f"Inputs that work only through that logic: {', '.join(withheld)}."
    if tracked:
        yield (
            f"Tracking. The plant moves some inputs by itself, such as {tracked[0]}. "
            "In the FMU, every input stays as you set it."
        )


def _equipment_omissions(plant: LoadedPlant) -> Iterable[str]:
    if count := sum(bool(each.model_dump(exclude_defaults=True)) for each in plant.file.instruments.values()):
        yield f"Instruments ({count}), with their lag, noise and faults. Each measurement is the true value."
    else:
        yield "Instrument faults. Each measurement is the true value."
    if noisy := [name for name, actuator in plant.file.actuators.items() if actuator.noise]:
        yield f"The noise of these actuators: {', '.join(noisy)}."
    if plant.alarms:
        yield f"Alarms ({len(plant.alarms)})."
