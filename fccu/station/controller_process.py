"""The controller that a station runs for its plant, and can change."""

import asyncio

from fccu.run.child_process import Child, arguments
from fccu.station.opcua_client import PlantClient
from fccu_simulator.errors import FccuError, unknown
from fccu_simulator.files.loading import bundled


class ControllerProcess:
    def __init__(self, url: str, login: dict[str, str]) -> None:
        self._url, self._login = url, login
        self._child: Child | None = None
        self._changing = asyncio.Lock()
        self._name = "none"

    def start(self, controller: str) -> None:
        self.stop()
        if controller != "none":
            self._child = Child(
                "control", *arguments(url=self._url, wait="forever"), "--", controller, env=self._login
            )
        self._name = controller

    def stop(self) -> None:
        if self._child:
            self._child.stop()
        self._child, self._name = None, "none"

    async def change(self, controller: str, link: PlantClient) -> None:
        """Returns once the new one has the inputs. If it cannot take them, the last one is put back."""
        if controller not in (choices := self.choices()):
            raise FccuError(unknown("controller", controller, choices))
        async with self._changing:
            paused = link.values["Simulation.Paused"]
            await link.write("Simulation.Paused", True)  # or the plant would run open loop in between
            try:
                await self._replace(controller, link)
            finally:
                await link.write("Simulation.Paused", paused)

    async def _replace(self, controller: str, link: PlantClient) -> None:
        before = self._name
        await asyncio.to_thread(self.start, controller)
        while self._child:
            report = await asyncio.to_thread(self._child.report)
            if report.get("cause") or self._child.gone or link.problem:
                await asyncio.to_thread(self.start, before)
                raise FccuError(
                    str(report.get("cause", "the controller did not start")).rpartition(".toml: ")[2]
                )
            if any(name.endswith(".Owner") and owner == controller for name, owner in link.values.items()):
                return

    @staticmethod
    def choices() -> list[str]:
        return ["none", *bundled("controller")]
