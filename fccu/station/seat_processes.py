"""The processes of one seat: a plant's server and its controller."""

import asyncio
import secrets
from pathlib import Path

from fccu.certificates import load_or_create_identity
from fccu.run.child_process import ChildProcess, arguments
from fccu.station.controller_process import ControllerProcess
from fccu.station.opcua_client import PlantClient
from fccu.station.session_files import SavedAttempt
from fccu.station.tasks import cancel
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_opcua_server.security.accounts import make_account, save_accounts
from fccu_opcua_server.sockets import bind
from fccu_simulator.errors import FccuError
from fccu_simulator.files.folder_lock import is_locked
from fccu_simulator.tags.table import Role

USERS = {"trainee": Role.OPERATOR, "instructor": Role.INSTRUCTOR, "controller": Role.CONTROLLER}
QUICK_HASH = 10  # the passwords are long and random, so a slow hash would add nothing


class PlantLogins:
    """The logins to the session's plants. Only the station knows them, so every entry passes through it."""

    def __init__(self, users_file: Path) -> None:
        self.users_file = users_file
        self._passwords = {name: secrets.token_urlsafe(24) for name in USERS}
        self._identity = load_or_create_identity("client", None)
        load_or_create_identity("server", None)  # create it now, so that the servers do not race to create it
        accounts = {
            name: make_account(role, self._passwords[name], QUICK_HASH) for name, role in USERS.items()
        }
        save_accounts(users_file, accounts)
        self.connecting = asyncio.Lock()

    def client(self, url: str) -> PlantClient:
        instructor, trainee = (
            ConnectionSettings(url, user, self._passwords[user], self._identity)
            for user in ("instructor", "trainee")
        )
        return PlantClient(instructor, trainee)

    def controller(self, url: str) -> ControllerProcess:
        return ControllerProcess(
            url, {"FCCU_USER": "controller", "FCCU_PASSWORD": self._passwords["controller"]}
        )


class SeatProcesses:
    """Others on this machine can connect to the plant as viewers."""

    def __init__(self, logins: PlantLogins) -> None:
        self._logins = logins
        self._server: ChildProcess | None = None
        self._connection: asyncio.Task[None] | None = None
        self._port = 0
        self.controller: ControllerProcess | None = None

    @property
    def started(self) -> bool:
        return self._server is not None

    @property
    def plant_died(self) -> bool:
        if self._server is None:
            return False
        return self._server.process.poll() is not None or bool(self._connection and self._connection.done())

    def start_plant(self, folder: Path, attempt: SavedAttempt) -> None:
        """Start the plant frozen, from its checkpoint if it has one. It keeps its port if that is still free."""
        if is_locked(folder):
            return  # the plant of a station that was killed is still writing its last checkpoint
        try:
            bind("127.0.0.1", self._port).close()
        except FccuError:
            self._port = 0
        options = arguments(
            scenario=folder / f"{attempt.exercise}.toml",
            state=folder,
            speed=attempt.speed,
            paused=True,
            port=self._port,
            users=self._logins.users_file,
            allow_anonymous=True,
            stay=True,
            wait_for_controller=attempt.controller != "none",
        )
        self._server = ChildProcess("serve", *options)

    def connect(self, controller: str) -> PlantClient | None:
        """Once the plant is up, start its controller and return a client that is connecting to it."""
        if self._server is None or not (url := self._server.report(0).get("url")):
            return None
        self._port = int(url.rpartition(":")[2])
        self.controller = self._logins.controller(url)
        self.controller.start(controller)
        client = self._logins.client(url)
        self._connection = asyncio.create_task(client.run(self._logins.connecting))
        return client

    async def stop(self) -> None:
        if self._connection:
            await cancel(self._connection)
        if self._server:
            self._server.ask_to_stop()
        if self.controller:
            await asyncio.to_thread(self.controller.stop)
        if self._server:
            await asyncio.to_thread(self._server.stop)
        self._server = self._connection = self.controller = None
