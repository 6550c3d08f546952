"""The tags and methods that a plant's server offers. The running server and the exported NodeSet share them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.address_space.methods import clock_methods, control_methods, training_methods
from fccu_opcua_server.events import plant_log
from fccu_opcua_server.events.alarms.condition import Condition
from fccu_opcua_server.events.alarms.nodes import add_conditions, link_sources
from fccu_opcua_server.runtime.clock import CLOCK_TAGS, Clock
from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.runtime.node_builder import NodeBuilder
from fccu_opcua_server.runtime.snapshot_store import SnapshotStore
from fccu_opcua_server.ua_types.method_spec import Method
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.protocol import FORECASTS
from fccu_simulator.tags.table import TagTable


def served_tags(simulation: Simulation) -> TagTable:
    return TagTable([*simulation.tags.values(), *CLOCK_TAGS])


def served_methods(
    simulation: Simulation,
    clock: Clock,
    lockstep: Lockstep,
    on_time_jump: Callable[[], None],
    state: Path | None = None,
    for_automatic: Path | None = None,
) -> list[Method]:
    return [
        *clock_methods(simulation, clock, on_time_jump),
        *SnapshotStore(simulation, state, on_time_jump, for_automatic).methods(),
        *training_methods(simulation),
        *control_methods(lockstep),
    ]


def add_nodes(
    space: AddressSpace, tags: TagTable, methods: Iterable[Method], conditions: Sequence[Condition]
) -> None:
    builder = NodeBuilder(space)
    add_conditions(builder, conditions)  # These come first, because a condition is the parent of its tags.
    for tag in tags.values():
        builder.add_tag(tag)
    builder.add_variable(FORECASTS, ua.Variant("{}"), ua.VariantType.String.value)
    link_sources(builder, conditions)
    for method in methods:
        builder.add_method(method)
    plant_log.add_event_type(builder)
