import contextlib
import os
import signal
import sys

import pytest
from hypothesis import HealthCheck, settings
from support import Process, connected

from fccu import cli
from fccu.certificates import load_or_create_identity
from fccu.run.shutdown import SIGNALS
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_opcua_server.server import Endpoint, Options, PlantServer
from fccu_opcua_server.sockets import bind
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def start(tmp_path):
    """Starts `fccu` commands in the test's folder, and kills what is left of them at the end."""
    processes = []

    def starter(*arguments, **options):
        processes.append(Process(*arguments, **{"cwd": tmp_path, **options}))
        return processes[-1]

    yield starter
    for process in processes:
        process.kill()


@pytest.fixture
def fccu(tmp_path, monkeypatch, capsys):
    """Runs a command in this process and the test's folder. Returns its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in SIGNALS}

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["fccu", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
async def stack():
    async with contextlib.AsyncExitStack() as exits:
        yield exits


@pytest.fixture(scope="session", autouse=True)
def data_folder(tmp_path_factory):
    """Keeps the certificates that tests make out of the user's own data folder."""
    os.environ["XDG_DATA_HOME"] = os.environ["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = str(
        tmp_path_factory.mktemp("data")
    )


@pytest.fixture
def serve(stack):
    """Serves a plant on a free loopback port, from this process. It starts paused."""

    async def server(scenario=None, plant=None, access_policy=None, **options):
        simulation = Simulation(load_scenario(scenario, plant))
        endpoint = Endpoint(
            stack.enter_context(bind("127.0.0.1", 0)),
            load_or_create_identity("server", None),
            access_policy or AccessPolicy(),
        )
        return await stack.enter_async_context(
            PlantServer(simulation, endpoint, Options(**{"paused": True, **options}))
        )

    return server


@pytest.fixture
def join(stack):
    """Connects a client to a server, or to anything else that has a `url`."""
    return lambda server, **options: stack.enter_async_context(connected(server.url, **options))
