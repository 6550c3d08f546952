"""The controller that a station runs for its plant, and can change."""

import asyncio

from fccu.run.child_process import ChildProcess, arguments
from fccu.station.opcua_client import PlantClient
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.loading import bundled


class ControllerProcess:
    def __init__(self, url: str, login: dict[str, str]) -> None:
        self._url, self._login = url, login
        self._child: ChildProcess | None = None
        self._changing = asyncio.Lock()
        self._name = "none"

    def start(self, controller: str) -> None:
        self.stop()
        if controller != "none":
            self._child = ChildProcess(
                "control", *arguments(url=self._url, wait="forever"), "--", controller, env=self._login
            )
        self._name = controller

    def stop(self) -> None:
        if self._child:
            self._child.stop()
        self._child, self._name = None, "none"

    @property
    def is_running(self) -> bool:
        return self._child is not None and self._child.process.poll() is None

    def was_killed(self) -> bool:
        """Return whether the controller has gone with no error of its own, which a new start would only repeat."""
        if self._child is None or self.is_running:
            return False
        while not self._child.gone:
            if cause := self._child.report().get("cause"):
                print(f"The controller has stopped: {cause}", flush=True)
                self.stop()
                return False
        return True

    async def change(self, controller: str, client: PlantClient) -> None:
        """Change the controller, and return once the new one owns the inputs.

        If it cannot take them, the previous controller is started again.
        """
        if controller not in (choices := self.choices()):
            raise FccuError(unknown_name("controller", controller, choices))
        async with self._changing:
            paused = client.values["Simulation.Paused"]
            await client.write("Simulation.Paused", True)  # otherwise the plant would run open loop meanwhile
            try:
                await self._replace(controller, client)
            finally:
                await client.write("Simulation.Paused", paused)

    async def _replace(self, controller: str, client: PlantClient) -> None:
        before = self._name
        await asyncio.to_thread(self.start, controller)
        while self._child:
            report = await asyncio.to_thread(self._child.report)
            if report.get("cause") or self._child.gone or client.problem:
                await asyncio.to_thread(self.start, before)
                raise FccuError(
                    str(report.get("cause", "the controller did not start")).rpartition(".toml: ")[2]
                )
            if any(name.endswith(".Owner") and owner == controller for name, owner in client.values.items()):
                return

    @staticmethod
    def choices() -> list[str]:
        return ["none", *bundled("controller")]
