"""What the plant file puts in a loop besides the process, and which of it a linear analysis cannot count."""

import numpy as np

from fccu_controllers.design.analysis.devices import Devices, actuator, instrument
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.equipment.sensors_actuators import Device
from fccu_simulator.numerics.linear_model import LinearModel


def counted_devices(linear: LinearModel, devices: Devices) -> str:
    """Return a sentence that lists the delays and lags of the devices, with a leading space, or nothing."""
    groups = (
        ("actuator", linear.inputs, devices.actuator_delays, devices.actuator_lags),
        ("instrument", linear.outputs, devices.instrument_delays, devices.instrument_lags),
    )
    items = [
        f"a {what} of {seconds:g} s in the {kind} of {name}"
        for kind, *columns in groups
        for name, delay, lag in zip(*columns, strict=True)
        for what, seconds in (("delay", delay), ("lag", lag))
        if seconds
    ]
    return f" The figures count {', '.join(items)}." if items else ""


def uncounted(plant: LoadedPlant, linear: LinearModel) -> list[str]:
    """Name everything in the plant file that acts on the loop and is not in its linear model."""
    devices: dict[str, Device] = {
        f"the actuator of {name}": actuator(plant, name)[0] for name in linear.inputs
    }
    devices |= {f"the instrument of {name}": instrument(plant, name) for name in linear.outputs}
    items = []
    for place, device in devices.items():
        settings = device.model_dump(exclude_defaults=True, exclude={"delay", "lag"})
        if settings:
            items.append(f"the {' and '.join(key.replace('_', ' ') for key in settings)} of {place}")
    manual = {f"Control.{name}.Manual" for name in linear.inputs}
    for name, value in plant.conditions[plant.condition].set.items():
        if (name.startswith("Malfunctions.") or name in manual) and value != plant.tags[name].initial:
            items.append(f"{name}, which is set at the start")
    if not _starts_at_rest(plant):
        items.append("the drift of a plant that does not start at rest")
    return items


def _starts_at_rest(plant: LoadedPlant) -> bool:
    rates = np.array(plant.model.function(plant.state, plant.model_input)[0]).ravel()
    return bool((np.abs(rates) <= 1e-3 * plant.model.tolerances).all())
