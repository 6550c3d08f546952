"""Servers and clients for the benchmarks, on free loopback ports."""

import asyncio
import contextlib
import logging
import socket
import subprocess
import sys
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from time import perf_counter

import psutil
from asyncua import Client, Node

logging.getLogger("asyncua").setLevel(logging.CRITICAL)


@contextlib.asynccontextmanager
async def fccu_server(*arguments: object) -> AsyncIterator[tuple[str, int]]:
    """Start a server process, and yield its URL and process id."""
    command = [sys.executable, "-m", "fccu", "serve", "--port=0", *map(str, arguments)]
    process = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    assert process.stderr is not None
    try:
        while b"serving" not in (line := await process.stderr.readline()):
            if not line:
                raise RuntimeError(f"the server did not start: {command}")
        draining = asyncio.create_task(_drain(process.stderr))
        yield "opc.tcp:" + line.decode().partition("opc.tcp:")[2].split()[0], process.pid
        draining.cancel()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


async def _drain(stream: asyncio.StreamReader) -> None:
    while await stream.read(65536):
        pass


def client(url: str) -> Client:
    connection = Client(url, timeout=20, watchdog_intervall=20)
    connection.session_timeout = 60_000
    return connection


def node(connection: Client, name: str) -> Node:
    return connection.get_node(f"ns=2;s={name}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return int(listening.getsockname()[1])


@contextlib.contextmanager
def background(*arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run a Python process until the `with` block ends."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def stock_server(port: int, *options: str) -> contextlib.AbstractContextManager[subprocess.Popen[bytes]]:
    return background(Path(__file__).with_name("stock_server.py"), port, *options)


async def connected_soon(port: int) -> Client:
    """Connect to the server that is starting on that port, as soon as it answers."""
    for _ in range(3000):
        with contextlib.suppress(ConnectionError):
            await (connection := client(f"opc.tcp://127.0.0.1:{port}")).connect()
            return connection
        await asyncio.sleep(0.01)
    raise RuntimeError("the server did not start")


def timed_fccu(*arguments: object) -> tuple[float, float]:
    """Run a command to its end. Returns its wall time in s, and its largest resident memory in MB."""
    began, most = perf_counter(), 0
    command = [sys.executable, "-m", "fccu", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        try:
            if process.wait(0.05):
                raise RuntimeError(f"it failed: {command}")
            return perf_counter() - began, most / 2**20
        except psutil.TimeoutExpired:
            most = max(most, process.memory_info().rss)
