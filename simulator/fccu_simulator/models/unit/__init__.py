"""The `unit` plant: the reference plant's riser and regenerator, with the equipment and the controls around them."""

from functools import partial

from fccu_simulator.models import reference
from fccu_simulator.models.base import Model
from fccu_simulator.models.unit import base_loops, safety, tags
from fccu_simulator.models.unit.equations import STATES, equations
from fccu_simulator.models.unit.parameters import Parameters

__all__ = ["Parameters", "build"]


def build(p: Parameters) -> Model:
    return Model(
        states=STATES,
        model_inputs=(*tags.MODEL_INPUTS, *base_loops.MODEL_INPUTS, *base_loops.INTERNALS, *safety.INTERNALS),
        measurements=tags.MEASUREMENTS,
        setpoints=reference.SETPOINTS,
        controlled=reference.CONTROLLED,
        equations=partial(equations, p),
        views=(reference.CATALYST_VALVE,),
        signals=base_loops.SIGNALS,
        logic=(partial(safety.SafetySystem, p.safety), partial(base_loops.BaseLoops, p.valves)),
        logic_tags=(*safety.TAGS, *base_loops.TAGS),
    )
