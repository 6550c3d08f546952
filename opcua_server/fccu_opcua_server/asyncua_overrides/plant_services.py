"""The interface through which the overrides reach the plant. `RequestHandler` implements it."""

from typing import Protocol

from asyncua import ua

from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import CallOutcome
from fccu_simulator.protocol import ControllerSample
from fccu_simulator.tags.table import TagTable


class PlantServices(Protocol):
    """What the plant does for its sessions.

    `read_for_caller` answers a read whose result depends on the caller's role, and returns None for any other read.
    `detach_controller` detaches the caller's controller, if it has one.
    `log_refused_connection` logs a refused connection or login.
    """

    tags: TagTable

    def refresh(self, max_age: float = 0.0) -> None: ...
    def read_for_caller(self, caller: Caller, item: ua.ReadValueId) -> ua.DataValue | None: ...
    def write(self, caller: Caller, item: ua.WriteValue) -> tuple[ua.StatusCode, str]: ...
    def call(self, caller: Caller, request: ua.CallMethodRequest) -> CallOutcome: ...
    def exchange(
        self, caller: Caller, moves: list[float], memory: str, note: str
    ) -> ControllerSample | CallOutcome: ...
    async def read_history(
        self, caller: Caller, params: ua.HistoryReadParameters, max_bytes: int
    ) -> list[ua.HistoryReadResult]: ...
    def detach_controller(self, caller: Caller, why: str) -> None: ...
    def log_refused_connection(self, address: str, why: str) -> None: ...
