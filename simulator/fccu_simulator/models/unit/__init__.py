"""The `unit` plant: the reference plant's riser and regenerator, with the equipment and the controls around them."""

from functools import partial

from fccu_simulator.models import reference
from fccu_simulator.models.base import Model
from fccu_simulator.models.common import base_loops, safety
from fccu_simulator.models.unit import tags
from fccu_simulator.models.unit.equations import STATES, equations
from fccu_simulator.models.unit.loops import loop_table
from fccu_simulator.models.unit.parameters import Parameters

__all__ = ["Parameters", "build"]


def build(p: Parameters) -> Model:
    loops = loop_table(p)
    return Model(
        states=(*STATES, *loops.states),
        model_inputs=(*tags.MODEL_INPUTS, *loops.model_inputs, *loops.internals, *safety.INTERNALS),
        measurements=tags.MEASUREMENTS,
        setpoints=reference.SETPOINTS,
        controlled=reference.CONTROLLED,
        equations=partial(equations, p),
        views=(reference.CATALYST_VALVE,),
        signals=loops.signals,
        logic=(partial(safety.SafetySystem, p.safety, safety.CAUSES), partial(base_loops.BaseLoops, loops)),
        logic_tags=(*safety.tags(p.safety, safety.CAUSES), *base_loops.TAGS),
    )
