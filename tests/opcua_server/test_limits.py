import asyncio
import struct

import pytest
from asyncua import ua
from support import connected, until

from fccu_opcua_server import limits


async def raw(server, message):
    """Send bytes, and return the status and the reason of the error message that comes back."""
    reader, writer = await asyncio.open_connection(*server.url.removeprefix("opc.tcp://").split(":"))
    writer.write(message)
    answer = await reader.read()
    writer.close()
    assert answer[:4] == b"ERRF"
    return ua.StatusCode(struct.unpack_from("<I", answer, 8)[0]).name, answer[16:].decode()


async def test_a_connection_past_the_limit_is_told_so(serve, join, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 2)
    server = await serve()
    first = await join(server)
    async with connected(server.url):
        assert await raw(server, b"HELF") == ("BadTcpServerTooBusy", "the limit of 2 connections is reached")
    assert await first.read("Simulation.Paused")


async def test_what_is_not_opc_ua_or_too_large_is_refused_at_once(serve, join):
    server = await serve()
    assert (await raw(server, b"GET / HTTP/1.1\r\n\r\n"))[0] == "BadTcpMessageTypeInvalid"
    assert (await raw(server, struct.pack("<4sI", b"MSGF", 2**31)))[0] == "BadTcpMessageTooLarge"
    tags = await join(server)
    with pytest.raises(ua.uaerrors.BadTooManyOperations):
        await tags.client.read_values([tags.node("Simulation.Time")] * (limits.OPERATIONS + 1))
    with pytest.raises((ua.UaError, ConnectionError)):
        await tags.write("Inputs.AirFlow", "x" * (limits.MESSAGE_BYTES + 100_000))
    assert await (await join(server)).read("Inputs.AirFlow") == 25.378


async def test_a_connection_that_never_logs_in_is_closed(serve, monkeypatch):
    monkeypatch.setattr(limits, "LOGIN_TIME", 0.2)
    server = await serve()
    reader, writer = await asyncio.open_connection(*server.url.removeprefix("opc.tcp://").split(":"))
    assert await reader.read() == b""
    writer.close()


async def test_a_client_that_asks_and_never_reads_is_cut_off(serve, join, monkeypatch):
    monkeypatch.setattr(limits, "UNREAD_BYTES", 100_000)
    server = await serve()
    greedy, events = await join(server), []
    server.simulation.listen(events.append)
    await greedy.call("Control.Attach", "greedy", 10.0, ["Inputs.AirFlow"], ["Inputs.AirFlow"], 600.0)
    transport = greedy.client.uaclient.protocol.transport
    transport.pause_reading()
    large = [greedy.client.get_node(ua.ObjectIds.OpcUa_BinarySchema)] * 100
    asking = asyncio.gather(*(greedy.client.read_values(large) for _ in range(3)), return_exceptions=True)
    await until(lambda: any("connection was lost" in event.message for event in events))
    transport.resume_reading()
    assert isinstance((await asking)[-1], Exception)
