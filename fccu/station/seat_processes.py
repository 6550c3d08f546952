"""The processes of a training session: a plant's server and a controller for each seat."""

import contextlib
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from fccu.certificates import load_or_create_identity
from fccu.run.child_process import ChildProcess, arguments
from fccu.station.controller_process import ControllerProcess
from fccu.station.live_exercise import LiveExercise
from fccu.station.opcua_client import PlantClient
from fccu.station.seat import Seat
from fccu.training.attempt import save_attempt_file, with_seed
from fccu.training.reference_run import exercise_of
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_opcua_server.security.accounts import make_account, save_accounts
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import Role

USERS = {"trainee": Role.OPERATOR, "instructor": Role.INSTRUCTOR, "controller": Role.CONTROLLER}
QUICK_HASH = 10  # the passwords are long and random, so a slow hash would add nothing


@contextlib.contextmanager
def training_seats(
    source: str,
    scenario: Scenario,
    controller: str,
    speed: float,
    folders: Mapping[str, Path],
    seed: int | None = None,
) -> Iterator[list[Seat]]:
    """Start a seat for each name in `folders`. Others on this machine can connect to its plant as viewers.

    Each seat draws its fault from `seed`, or from a new seed of its own if that is None.
    """
    passwords = {name: secrets.token_urlsafe(24) for name in USERS}
    identity = load_or_create_identity("client", None)
    load_or_create_identity("server", None)  # create it now, so that the servers do not race to create it
    with contextlib.ExitStack() as stack:
        private = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        users = private / "users.toml"
        save_accounts(
            users, {name: make_account(role, passwords[name], QUICK_HASH) for name, role in USERS.items()}
        )
        options = arguments(
            speed=speed,
            paused=True,
            port=0,
            users=users,
            allow_anonymous=True,
            stay=True,
            wait_for_controller=controller != "none",
        )
        files = [
            save_attempt_file(with_seed(scenario, seed), Path(source), Path(tempfile.mkdtemp(dir=private)))
            if exercise_of(scenario).fault
            else source
            for _ in folders
        ]
        servers = [
            stack.enter_context(ChildProcess("serve", *arguments(scenario=file), *options)) for file in files
        ]
        seats = []
        for server, (name, folder) in zip(servers, folders.items(), strict=True):
            url = _wait_for_url(server)
            process = ControllerProcess(
                url, {"FCCU_USER": "controller", "FCCU_PASSWORD": passwords["controller"]}
            )
            process.start(controller)
            stack.callback(process.stop)
            client = PlantClient(
                *(
                    ConnectionSettings(url, user, passwords[user], identity)
                    for user in ("instructor", "trainee")
                )
            )
            seats.append(Seat(name, client, LiveExercise(scenario, controller, client, folder), process))
        yield seats


def _wait_for_url(server: ChildProcess) -> str:
    while not (url := server.report().get("url")):
        if server.gone:
            raise FccuError("the plant's server did not start")
    return str(url)
