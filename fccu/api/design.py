"""`analyze` and `tune`, which do the work of the commands of those names."""

from collections.abc import Sequence
from typing import Any, cast

from fccu.analyze.loop import analyze_loop
from fccu.analyze.plant import analyze_plant
from fccu.api.arguments import PlantLike, plant_source
from fccu.api.controllers import ControllerLike, controller_source
from fccu.api.design_options import LoopOptions, Signals, TuneOptions, checked, keywords_in_errors, to_report
from fccu.api.report import Report
from fccu.tune.command import METHODS, tune_plant
from fccu.tune.methods import ONLY_FOR
from fccu.tune.request import TuningOptions
from fccu_simulator.errors import FccuError, check_names


def analyze(
    plant: PlantLike,
    controller: ControllerLike | None = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    **options: Any,
) -> Report:
    """Analyse how a plant's loops interact, or how robust a controller is on it. Return a `Report`.

    The controller's law must be `pi`, `decoupler` or `mimo-pi`. `options` are those of `fccu analyze`:
    `settling_time`, `overshoot`, `uncertainty`, `performance_weight`, `uncertainty_weight` and `weight_time_unit`.
    """
    source, given = cast(str, plant_source(plant)), checked(LoopOptions, options)
    signals = checked(Signals, {"inputs": inputs, "outputs": outputs})
    if controller is None and given:
        raise FccuError(f"{next(iter(given))} needs a controller")
    if controller is not None and "inputs" in signals:
        raise FccuError("inputs does not go with a controller, which names its own")
    if "performance_weight" in given and given.keys() & {"settling_time", "overshoot"}:
        raise FccuError("performance_weight takes the place of settling_time and overshoot")
    if "weight_time_unit" in given and not given.keys() & {"performance_weight", "uncertainty_weight"}:
        raise FccuError("weight_time_unit needs performance_weight or uncertainty_weight")
    with keywords_in_errors():
        if controller is None:
            return to_report(analyze_plant(source, signals.get("outputs"), signals.get("inputs")))
        return to_report(analyze_loop(source, cast(str, controller_source(controller)), **signals, **given))


def tune(
    plant: PlantLike,
    method: str = "cautious",
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    **options: Any,
) -> Report:
    """Design a controller. Return a `Report`, which you can give wherever a controller is expected.

    The design is tried on the plant, and `FccuError` is raised unless it settles.

    `options` are those of `fccu tune`: `pair`, `limits`, `period`, `rule`, `closed_loop_time`, `factor`,
    `settling_time`, `overshoot`, `beta`, `max_gain`, `seed` and `step_size`. Two of them are dictionaries, as in
    `pair={"RiserTemperature": "CatalystFlow"}` and `limits={"AirFlow": (24, 50)}`.
    """
    given = checked(TuneOptions, {"method": method, "inputs": inputs, "outputs": outputs, **options})
    check_names("method", "method", [method], METHODS)
    for name, methods in ONLY_FOR.items():
        if name in given and method not in methods:
            raise FccuError(f"{name} is for the methods {', '.join(methods)}")
    with keywords_in_errors():
        return to_report(tune_plant(cast(str, plant_source(plant)), TuningOptions(**given)))
