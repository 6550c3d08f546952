"""The `complex` plant: a cat cracker with its main fractionator, its machines and its flue gas system."""

from functools import partial

from fccu_simulator.models import reference
from fccu_simulator.models.base import Model
from fccu_simulator.models.common import base_loops, safety
from fccu_simulator.models.complex import catalyst, incidents, machines, tags
from fccu_simulator.models.complex.equations import STATES, equations
from fccu_simulator.models.complex.loops import loop_table
from fccu_simulator.models.complex.parameters import Parameters

__all__ = ["Parameters", "build"]

CAUSES = safety.CAUSES | {
    "LowAir": safety.CAUSES["LowAir"]._replace(has_bypass=True),
    "LowStripperLevel": safety.Cause("StripperLevel", "low_stripper_level", False, True),
    "HighStripperLevel": safety.Cause("StripperLevel", "high_stripper_level", True, True),
}


def build(p: Parameters) -> Model:
    loops = loop_table(p)
    return Model(
        states=(*STATES, *loops.states),
        model_inputs=(
            *tags.MODEL_INPUTS,
            *loops.model_inputs,
            *machines.MODEL_INPUTS,
            *loops.internals,
            *safety.INTERNALS,
            catalyst.AGEING,
        ),
        measurements=tags.MEASUREMENTS,
        setpoints=tags.SETPOINTS,
        controlled=("RiserTemperature", "FlueGasOxygen"),
        equations=partial(equations, p),
        views=(reference.CATALYST_VALVE,),
        signals=(*loops.signals, *machines.SIGNALS, *incidents.SIGNALS),
        logic=(
            partial(machines.FieldOperator, p.machines),
            partial(safety.SafetySystem, p.safety, CAUSES),
            partial(base_loops.BaseLoops, loops),
            partial(base_loops.GainChanges, loops),
            partial(incidents.IncidentLatches, p.incidents),
            catalyst.Ageing,
        ),
        logic_tags=(
            *safety.tags(p.safety, CAUSES),
            *safety.limit_tags(p.safety, CAUSES, {tag.short: tag for tag in tags.MEASUREMENTS}),
            *base_loops.TAGS,
            *machines.tags(p.machines),
            *incidents.tags(p.incidents),
        ),
    )
