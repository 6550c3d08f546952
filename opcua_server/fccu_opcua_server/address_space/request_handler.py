"""Handling clients' requests: each is checked against the caller's role, carried out and logged."""

import inspect
import logging
from collections.abc import Awaitable, Sequence
from itertools import product
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.history.historian import Historian
from fccu_opcua_server.history.service import HistoryService
from fccu_opcua_server.runtime.clock import Clock
from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.runtime.node_builder import WRITE
from fccu_opcua_server.runtime.value_updates import ValueUpdater
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import NUMBERS, CallOutcome, Method, MethodRefusal
from fccu_opcua_server.ua_types.node_ids import name_of, node_id, standard
from fccu_opcua_server.ua_types.status_codes import GOOD, status
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details
from fccu_simulator.protocol import ControllerSample
from fccu_simulator.tags.table import Role, Tag, TagTable

Attribute = ua.AttributeIds
log = logging.getLogger(__name__)


class RequestHandler:
    def __init__(
        self,
        space: AddressSpace,
        simulation: Simulation,
        clock: Clock,
        lockstep: Lockstep,
        value_updater: ValueUpdater,
        historian: Historian,
        tags: TagTable,
        methods: Sequence[Method],
    ) -> None:
        self._space, self._simulation, self._clock = space, simulation, clock
        self.refresh, self.detach_controller = value_updater.refresh, lockstep.drop
        self.tags = tags
        self._history = HistoryService(space, tags, historian)
        self._routes: dict[tuple[ua.NodeId, ua.NodeId], Method] = {}  # by object and method
        for method in methods:
            objects = node_id(method.parent), *method.also_on
            ids = node_id(method.name), *map(standard, method.standard_ids)
            self._routes |= dict.fromkeys(product(objects, ids), method)
        self._callers = {node: method.callers for (_, node), method in self._routes.items()}
        self._exchange = self._routes[node_id("Control"), node_id("Control.Exchange")]

    def read_for_caller(self, caller: Caller, item: ua.ReadValueId) -> ua.DataValue | None:
        """Return the answer to a read if it depends on the caller's role, and None otherwise."""
        name = name_of(item.NodeId)
        if tag := self.tags.get(name):
            if item.AttributeId == Attribute.Value and caller.role not in tag.readers:
                return ua.DataValue(StatusCode=status(Reason.DENIED.value))
            if item.AttributeId == Attribute.UserAccessLevel:
                level: Any = self._space.read_attribute_value(item.NodeId, Attribute.AccessLevel).Value
                allowed = ~WRITE if caller.role in tag.readers else 0
                if caller.role in tag.writers:
                    allowed |= WRITE
                return ua.DataValue(ua.Variant(level.Value & allowed, ua.VariantType.Byte))
        elif item.AttributeId == Attribute.UserExecutable and item.NodeId in self._callers:
            return ua.DataValue(ua.Variant(caller.role in self._callers[item.NodeId]))
        return None

    async def read_history(
        self, caller: Caller, parameters: ua.HistoryReadParameters, max_bytes: int = 0
    ) -> list[ua.HistoryReadResult]:
        return await self._history.read(caller, parameters, max_bytes)

    def write(self, caller: Caller, item: ua.WriteValue) -> tuple[ua.StatusCode, str]:
        """Carry out a write. Return its status, and the reason if it was refused."""
        name = name_of(item.NodeId)
        try:
            if item.NodeId not in self._space:
                raise Refusal(Reason.UNKNOWN, "there is no such node")
            if name not in self.tags or item.AttributeId != Attribute.Value:
                raise Refusal(Reason.NOT_WRITABLE, "only the values of tags can be written")
            self._write(caller, self.tags[name], item)
        except Refusal as refusal:
            return self._log_refusal(caller, name or item.NodeId.to_string(), refusal), str(refusal)[:500]
        return GOOD, ""

    def _check_exercise_is_running(self, caller: Caller) -> None:
        """In an assessed exercise, an operator is a trainee, whose entries must take the plant's time."""
        simulation, exercise = self._simulation, self._simulation.scenario.file.exercise
        if caller.role is not Role.OPERATOR or exercise is None or not exercise.is_assessed:
            return
        if simulation.finished:
            raise Refusal(Reason.INVALID_STATE, "the exercise has ended")
        if self._clock.paused:
            why = "the plant is frozen" if simulation.tick else "the exercise has not started"
            raise Refusal(Reason.INVALID_STATE, f"{why}, so it takes no entries from a trainee")

    def _write(self, caller: Caller, tag: Tag, item: ua.WriteValue) -> None:
        variant = item.Value.Value or ua.Variant()
        plain = variant.VariantType in NUMBERS or variant.VariantType is ua.VariantType.Boolean
        value = variant.Value if plain else variant.VariantType.name
        if tag.writers:
            caller.require(tag.writers, f"write {tag.name}")
            self._check_exercise_is_running(caller)
            if item.IndexRange:
                raise Refusal(
                    Reason.NO_SUCH_PART, f"{tag.name} is a single value, so it takes no index range"
                )
            if item.Value.StatusCode is not None and not item.Value.StatusCode.is_good():
                raise Refusal(Reason.NOT_SUPPORTED, f"{tag.name} takes only values of good quality")
        if tag.name in self._simulation.tags:
            self._simulation.write(tag.name, value, caller.name)
        else:
            self._clock.write(tag, value)
            number = float(value)
            self._simulation.log(
                "write", tag.name, caller.name, f"set to {tag.show(number)}", Details(value=number)
            )

    def call(self, caller: Caller, request: ua.CallMethodRequest) -> CallOutcome:
        """Call a method and return its result. For a method that has to wait, return a coroutine instead."""
        name, arguments = name_of(request.MethodId), request.InputArguments or []
        try:
            method = self._routes.get((request.ObjectId, request.MethodId))
            if method is None:
                reason = Reason.NO_SUCH_METHOD if request.ObjectId in self._space else Reason.UNKNOWN
                raise Refusal(reason, "there is no such method on that object")
            name = method.name
            caller.require(method.callers, f"call {name}")
            if Role.VIEWER not in method.callers:
                self._check_exercise_is_running(caller)
            outputs = self._run(caller, method, method.parse_inputs(arguments))
        except (Refusal, MethodRefusal) as refusal:
            return self._refused_call_result(
                caller, name or request.MethodId.to_string(), len(arguments), refusal
            )
        if inspect.iscoroutine(outputs):
            return self._await_result(caller, method, len(arguments), outputs)
        return ua.CallMethodResult(GOOD, OutputArguments=method.encode_outputs(outputs))

    def exchange(
        self, caller: Caller, moves: list[float], memory: str, note: str
    ) -> ControllerSample | CallOutcome:
        """Call Control.Exchange with decoded arguments. A sample that is ready is returned as it is."""
        method = self._exchange
        try:
            caller.require(method.callers, f"call {method.name}")
            outputs = self._run(caller, method, [moves, memory, note])
        except Refusal as refusal:
            return self._refused_call_result(caller, method.name, len(method.inputs), refusal)
        if isinstance(outputs, ControllerSample):
            return outputs
        return self._await_result(caller, method, len(method.inputs), outputs)

    def _run(self, caller: Caller, method: Method, values: list[Any]) -> Any:
        name = method.name
        if not method.routine:
            message = f"called with {values!r:.200}" if values else "called"
            self._simulation.log("call", name, caller.name, message)
        elif log.isEnabledFor(logging.DEBUG):
            time = self._simulation.time
            log.debug("at %.10g s: call %s, by %s: %.200r", time, name, caller.name, values[:1])
        return method.handler(caller, *values)

    async def _await_result(
        self, caller: Caller, method: Method, count: int, outputs: Awaitable[Any]
    ) -> ua.CallMethodResult:
        try:
            return ua.CallMethodResult(GOOD, OutputArguments=method.encode_outputs(await outputs))
        except (Refusal, MethodRefusal) as refusal:
            return self._refused_call_result(caller, method.name, count, refusal)

    def _refused_call_result(
        self, caller: Caller, name: str, count: int, refusal: Refusal | MethodRefusal
    ) -> ua.CallMethodResult:
        code = self._log_refusal(caller, name, refusal)
        # The only place in a method's result that can hold text is the diagnostic of an argument.
        explanation = [ua.DiagnosticInfo(AdditionalInfo=ua.String(str(refusal)[:500]))] * min(count, 10)
        return ua.CallMethodResult(code, [code] * len(explanation), explanation)

    def _log_refusal(self, caller: Caller, source: str, refusal: Refusal | MethodRefusal) -> ua.StatusCode:
        code = refusal.reason.value if isinstance(refusal, Refusal) else refusal.code
        if code != Reason.ENDED.value:
            self._simulation.log("refused", source[:100], caller.name, str(refusal)[:500])
        return status(code)

    def log_refused_connection(self, address: str, explanation: str) -> None:
        self._simulation.log("refused", "Server", f"a client at {address}", explanation[:500])
