import contextlib

import modbus
import pytest
from asyncua.sync import Client
from support import PATIENCE


class Observer:
    """An instructor's view of a served plant, for tests that are not coroutines."""

    def __init__(self, client):
        self._client = client

    def _node(self, name):
        return self._client.get_node(f"ns=2;s={name}")

    def __getitem__(self, name):
        return self._node(name).read_value()

    def __setitem__(self, name, value):
        self._node(name).write_value(value)

    def values(self, names):
        return dict(zip(names, self._client.read_values([self._node(name) for name in names]), strict=True))


@pytest.fixture
def closing(start):
    """Depends on `start`, so that clients close before their servers are killed."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def observe(closing):
    def observer(server):
        client = Client(server.url, timeout=PATIENCE, watchdog_intervall=PATIENCE)
        return Observer(closing.enter_context(client))

    return observer


@pytest.fixture
def connect(closing):
    """Connects a Modbus client to a process that serves Modbus."""
    return lambda process: closing.enter_context(contextlib.closing(modbus.connect(process)))


@pytest.fixture
def gateway(start, connect):
    """Starts `fccu modbus` for a server, and returns a client of it."""

    def starter(server, *options):
        process = start("modbus", "--url", server.url, "--port", 0, "--watchdog", 300, *options)
        client = connect(process)
        client.process = process
        return client

    return starter
