"""The tags of a simulation: the model's own, and those that every plant has."""

from collections.abc import Iterable
from dataclasses import replace

from fccu_simulator.equipment.alarms import alarm_tags
from fccu_simulator.equipment.sensors_actuators import fault_tags
from fccu_simulator.models.base import Model
from fccu_simulator.tags.table import INSTRUCTORS, OPERATORS, Tag, TagTable
from fccu_simulator.tags.tuning import tuning_tags

LONGEST_RUN = 1e10  # s


def plant_tags(model: Model, alarms: Iterable[str] = ()) -> TagTable:
    """Return every tag of a simulation of `model`. Tags that are updated as one array must stay adjacent."""
    inputs = [*TagTable(model.model_inputs).group("Inputs").values(), *(view.tag for view in model.views)]
    return TagTable(
        [
            *model.measurements,
            *model.setpoints,
            *(view.tag for view in model.views),
            *model.tagged_model_inputs,
            *model.logic_tags,
            *(tag for name in alarms for tag in alarm_tags(name)),
            *(tag for each in inputs for tag in _control_tags(each)),
            *(_true_value(tag) for tag in model.measurements),
            Tag("Simulation.ModelValid", "False where the model's equations no longer hold", initial=True),
            Tag("Simulation.Time", "Simulated time since the start", "s", 0, LONGEST_RUN),
            Tag("Simulation.Finished", "The scenario has reached its end", initial=False),
            Tag(
                "Simulation.BadReadings",
                "How many measurements are of bad quality",
                "",
                0,
                len(model.measurements),
            ),
            Tag("Simulation.Plant", "Name of the plant", initial=""),
            Tag("Simulation.Scenario", "Name of the scenario", initial="", readers=INSTRUCTORS),
            Tag("Simulation.Controlled", "The measurements to control, separated by commas", initial=""),
            *(fault for tag in model.measurements for fault in fault_tags(tag)),
            *(tag for each in inputs for tag in tuning_tags(each.short)),
        ]
    )


def _control_tags(tag: Tag) -> list[Tag]:
    prefix = f"Control.{tag.short}"
    return [
        Tag(f"{prefix}.Owner", "The controller that holds this input; empty if none does", initial=""),
        Tag(f"{prefix}.Manual", "Take the input from its controller", initial=False, writers=OPERATORS),
    ]


def _true_value(tag: Tag) -> Tag:
    description = f"{tag.description}, free of any instrument's error"
    return replace(tag, name=f"TrueValues.{tag.short}", description=description, readers=INSTRUCTORS)
