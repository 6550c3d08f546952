import asyncio
import json

import numpy as np
import psutil
import pytest
from loops import edited
from support import connected, free_port, read_trend, toml, until

from fccu_opcua_server.runtime.checkpoints import StateFolder
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.persistence import snapshot

# A slow ramp keeps the controller moving, by far less in a sample than any bump would be.
RAMP = '[[event]]\nat = 0\nset = { "Setpoints.RiserTemperature" = 781.0 }\nramp = "600 min"'
LARGEST_MOVE = 0.1  # kg/s


class Relay:
    """Passes connections on to a port, and can cut them."""

    def __init__(self, port):
        self._port, self._writers = port, []

    async def start(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        return self._server.sockets[0].getsockname()[1]

    async def _accept(self, reader, writer):
        self._writers.append(writer)
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        except OSError:
            return writer.close()
        self._writers.append(far_writer)
        return await asyncio.gather(
            self._pass(reader, far_writer), self._pass(far_reader, writer), return_exceptions=True
        )

    async def _pass(self, reader, writer):
        try:
            while data := await reader.read(65536):
                writer.write(data)
        finally:
            writer.close()

    def cut(self):
        while self._writers:
            self._writers.pop().transport.abort()

    def close(self):
        self._server.close()
        self.cut()


async def controlled_again(tags):
    """Wait until the controller owns the catalyst and has moved it."""
    await tags.reaches("Control.CatalystFlow.Owner", "mine")
    before = await tags.read("Inputs.CatalystFlow")
    await tags.reaches("Inputs.CatalystFlow", lambda now: abs(now - before) > 0.02)


@pytest.mark.slow
async def test_the_loops_close_again_without_a_step_after_each_kind_of_failure(start, stack, tmp_path):
    port, law = free_port(), edited(tmp_path, "pi", ('law = "pi"', 'law = "pi"\nlease = 2'))
    relay = Relay(port)
    control = ("control", law, "--url", f"127.0.0.1:{await relay.start()}", "--wait", "forever")
    stack.callback(relay.close)
    serve = (
        "serve",
        "--port",
        port,
        "--speed",
        100,
        "--scenario",
        toml(tmp_path, "s", RAMP),
        "--state",
        "state",
    )

    controller = start(*control)
    await until(lambda: "waiting for the plant" in controller.output)
    server = start(*serve, "--out", "before")
    await until(lambda: "serving" in server.output)
    async with connected(server.url) as tags:
        await controlled_again(tags)

        controller.kill()
        await tags.reaches("Control.CatalystFlow.Owner", "")
        controller = start(*control)
        await controlled_again(tags)

        psutil.Process(controller.popen.pid).suspend()
        await until(lambda: "lease lapsed" in server.output)
        frozen_at = await tags.read("Simulation.Time")
        await tags.reaches("Simulation.Time", lambda now: now > frozen_at + 20)
        psutil.Process(controller.popen.pid).resume()
        await controlled_again(tags)

        relay.cut()
        await until(lambda: server.output.count("connection was lost") == 2)
        await controlled_again(tags)
        killed_at = await tags.read("Simulation.Time")
    server.kill()

    resumed = json.loads((tmp_path / "state" / "checkpoint.json").read_text())
    assert resumed["time"] > killed_at / 2
    server = start(*serve, "--out", "after")
    await until(lambda: "serving" in server.output)
    async with connected(server.url) as tags:
        await controlled_again(tags)
        await until(lambda: (tmp_path / "after" / "trend.csv").read_text().count("\n") > 5)
        await tags.write("Simulation.Paused", True)
    server.popen.terminate()
    await asyncio.to_thread(server.finish)

    before, after = read_trend(tmp_path / "before"), read_trend(tmp_path / "after")
    assert after["Time"][0] == pytest.approx(resumed["time"], abs=10)
    for name in ("Inputs.CatalystFlow", "Inputs.AirFlow"):
        whole = np.r_[before[name][before["Time"] < after["Time"][0]], after[name]]
        assert 0 < np.abs(np.diff(whole)).max() < LARGEST_MOVE
    assert "Traceback" not in controller.output + server.output


def checkpoint_of(folder, simulation):
    with StateFolder(folder) as state:
        state.write(snapshot.capture(simulation))


def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(tmp_path):
    plant = toml(tmp_path, "other", 'model = "reference"\nparameters.riser.contact_time = 9.61')
    running = Simulation(load_scenario("steady"))
    before, path = running.save(), tmp_path / "checkpoint.json"

    def refused(message):
        content = path.read_bytes()
        with (
            pytest.raises(FccuError, match=f"checkpoint.json cannot be resumed.*{message}"),
            StateFolder(tmp_path) as state,
        ):
            state.resume(running)
        assert (running.save(), path.read_bytes()) == (before, content)

    checkpoint_of(tmp_path, Simulation(load_scenario("interaction")))
    refused("another scenario, 'interaction'")
    checkpoint_of(tmp_path, Simulation(load_scenario("steady", plant)))
    refused("another plant")
    checkpoint_of(tmp_path, running)
    path.write_bytes(path.read_bytes().replace(b"25.378", b"26.378"))
    refused("checksum")
    path.write_bytes(path.read_bytes()[:500])
    refused("damaged")


def test_two_servers_cannot_share_a_folder(tmp_path):
    with (
        StateFolder(tmp_path),
        pytest.raises(FccuError, match="another server is using it"),
        StateFolder(tmp_path),
    ):
        pass
