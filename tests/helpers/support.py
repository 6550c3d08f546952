"""What many tests need: files to load, conditions to wait on, and real processes and clients."""

import asyncio
import contextlib
import csv
import inspect
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
from asyncua import Client, ua

from fccu_opcua_server.security.accounts import make_account, save_accounts
from fccu_simulator.tags.table import Role

ROOT = Path(__file__).resolve().parents[2]
FCCU = [sys.executable, "-m", "fccu"]
PASSWORD = "correct horse"
PATIENCE = 60.0  # s; only a failing test waits this long


def toml(folder, name, text):
    """Write a file of the current format, and return its path."""
    path = Path(folder) / f"{name}.toml"
    path.write_text("format = 1\n" + inspect.cleandoc(text) + "\n", encoding="utf-8")
    return path


def users_file(folder):
    """A users file with one user named after each role, and cheap hashes."""
    save_accounts(
        path := Path(folder) / "users.toml", {role.value: make_account(role, PASSWORD, 10) for role in Role}
    )
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return listening.getsockname()[1]


def wait_for(condition, timeout=PATIENCE):
    """Return the condition's first true result."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


async def until(condition, timeout=PATIENCE):
    """`wait_for` in a coroutine. The condition may be one too."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)


class Process:
    """An `fccu` command in the background. `output` collects both of its streams."""

    def __init__(self, *arguments, command=FCCU, **options):
        self.popen = subprocess.Popen(
            [*command, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            **options,
        )
        self.output = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.popen.stdout as lines:
            for line in lines:
                self.output += line

    def expect(self, pattern):
        wait_for(lambda: re.search(pattern, self.output) or not self._reader.is_alive())
        match = re.search(pattern, self.output)
        assert match, self.output
        return match

    @property
    def url(self):
        return self.expect(r"opc\.tcp://[\d.]+:\d+")[0]

    def finish(self, timeout=3 * PATIENCE):
        status = self.popen.wait(timeout)
        self._reader.join(PATIENCE)
        return status

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_trend(folder):
    path = Path(folder) / "trend.csv"
    names = path.read_text().partition("\n")[0].split(",")
    return dict(zip(names, np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T, strict=True))


class Tags:
    """A stock asyncua client, with tags by name."""

    def __init__(self, client):
        self.client = client

    def node(self, name):
        return self.client.get_node(f"ns=2;s={name}")

    async def read(self, name):
        return await self.node(name).read_value()

    async def write(self, name, value):
        """The name of the status code that the write gets."""
        value = value if isinstance(value, ua.DataValue) else ua.DataValue(value)
        item = ua.WriteValue(self.node(name).nodeid, ua.AttributeIds.Value, Value=value)
        (status,) = await self.client.uaclient.write(ua.WriteParameters([item]))
        return status.name

    async def call(self, method, *arguments):
        return await self.node(method.rpartition(".")[0]).call_method(self.node(method), *arguments)

    async def status(self, method, *arguments):
        """The name of the status code that the call gets."""
        try:
            await self.call(method, *arguments)
        except ua.UaStatusCodeError as error:
            return ua.StatusCode(error.code).name
        return "Good"

    async def reaches(self, name, condition):
        """Wait until the tag equals a value, or meets a condition."""

        async def met():
            value = await self.read(name)
            return condition(value) if callable(condition) else value == condition

        await until(met)


@contextlib.asynccontextmanager
async def connected(url, user=None, password=PASSWORD, security=None):
    """`security` is a string for asyncua's `set_security_string`."""
    client = Client(url, timeout=PATIENCE, watchdog_intervall=PATIENCE)
    if security:
        await client.set_security_string(security)
    if user:
        client.set_user(user)
        client.set_password(password)
    async with client:
        yield Tags(client)
