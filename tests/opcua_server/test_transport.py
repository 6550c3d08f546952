"""The Hello, the secure channel, bursts of requests, and the client's limits on the size of responses."""

import asyncio
import struct
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import uatcp_to_binary
from link import item, node, request, value_of
from support import PATIENCE, until

from fccu_opcua_server import limits

RISER, SMALL = "Measurements.RiserTemperature", 2000


def hello(**fields):
    return uatcp_to_binary(ua.MessageType.Hello, ua.Hello(**fields))


async def error_after(server, message):
    reader, writer = await asyncio.open_connection(*server.url.removeprefix("opc.tcp://").split(":"))
    writer.write(message)
    error = (await reader.read()).partition(b"ERRF")[2]
    writer.close()
    return ua.StatusCode(struct.unpack_from("<I", error, 4)[0]).name


async def test_messages_out_of_order_or_out_of_bounds_end_the_connection_with_the_cause(serve):
    server, message = await serve(), struct.pack("<4sI", b"MSGF", 40) + bytes(32)
    for sent, expected in (
        (message, "BadTcpMessageTypeInvalid"),
        (hello() + hello(), "BadTcpMessageTypeInvalid"),
        (hello() + message, "BadTcpSecureChannelUnknown"),
        (hello() + struct.pack("<4sI", b"OPNF", 40) + b"\xff" * 32, "BadSecurityPolicyRejected"),
        (hello(SendBufferSize=8192) + struct.pack("<4sI", b"MSGF", 8193), "BadTcpMessageTooLarge"),
        (hello(ReceiveBufferSize=100), "BadConnectionRejected"),
        (hello(EndpointUrl="x" * 5000), "BadTcpEndpointUrlInvalid"),
    ):
        assert await error_after(server, sent) == expected


@pytest.mark.parametrize(("receive", "send"), [(65535, 8192), (8192, 65535)])
async def test_each_direction_has_its_own_buffer_size(serve, link, receive, send):
    client = await link(await serve(), ReceiveBufferSize=receive, SendBufferSize=send)
    assert (client.acknowledge.ReceiveBufferSize, client.acknowledge.SendBufferSize) == (send, receive)
    assert len(await client.read(*[RISER] * 1000)) == 1000


async def test_a_burst_of_requests_is_answered_in_full(serve, link):
    client, chunks = await link(await serve()), []
    transport, client.protocol.transport = client.protocol.transport, SimpleNamespace(write=chunks.append)
    history = request("HistoryRead", NodesToRead=[ua.HistoryReadValueId(node(RISER))])
    burst = [history] * 20 + [request("Read", NodesToRead=[value_of(RISER)])] * 900
    answers = [client.protocol._send_request(each, PATIENCE) for each in burst]
    client.protocol.transport = transport
    transport.write(b"".join(chunks))
    for answer in await asyncio.gather(*answers):
        assert client.protocol.check_answer(answer, "")


async def test_a_response_over_any_of_the_clients_limits_is_refused(serve, link):
    server = await serve()
    for client in (
        await link(server, MaxMessageSize=16384),
        await link(server, ReceiveBufferSize=8192, MaxChunkCount=2),
        await (await link(server, None)).log_in(MaxResponseMessageSize=16384),
    ):
        assert len(await client.read(*[RISER] * 500)) == 500
        with pytest.raises(ua.uaerrors.BadResponseTooLarge):
            await client.read(*[RISER] * 600)


@pytest.fixture
async def small(serve, link):
    return await (await link(await serve(), None)).log_in(MaxResponseMessageSize=SMALL)


async def test_notifications_are_split_to_fit_and_one_that_never_can_says_so(small):
    own = {"SubscriptionId": await small.subscribe(item(ua.ObjectIds.OpcUa_BinarySchema))}
    items = [item(RISER, handle) for handle in range(1, 241)]
    too_many = [item(RISER, 999)] * 100
    assert await small.status("CreateMonitoredItems", ItemsToCreate=too_many, **own) == "BadResponseTooLarge"
    for first in range(0, 240, 80):
        await small.ask("CreateMonitoredItems", ItemsToCreate=items[first : first + 80], **own)
    got = {}
    while changes := await small.publish():
        assert small.size <= SMALL
        got |= {handle: value.StatusCode.name for handle, value in changes}
    assert got == {0: "BadEncodingLimitsExceeded"} | dict.fromkeys(range(1, 241), "Good")


async def test_browse_pages_are_shortened_to_fit(small, link):
    asked = ua.BrowseDescription(node(ua.ObjectIds.Structure), ResultMask=ua.BrowseResultMask.All)
    (whole,) = (await (await link(small)).ask("Browse", NodesToBrowse=[asked])).Results
    pages = (await small.ask("Browse", NodesToBrowse=[asked])).Results
    while point := pages[-1].ContinuationPoint:
        pages += (
            await small.ask("BrowseNext", ContinuationPoints=[point], ReleaseContinuationPoints=False)
        ).Results
    assert len(pages) > 1
    assert [each for page in pages for each in page.References] == whole.References


async def test_history_pages_are_shortened_to_fit(small, link):
    now = datetime.now(UTC)
    details = ua.ReadAtTimeDetails([now - timedelta(hours=hours) for hours in range(1, 400)], True)

    async def pages(client):
        point, found = None, []
        while point or not found:
            asked = [ua.HistoryReadValueId(node("Simulation.Time"), ContinuationPoint=point)]
            read = await client.ask(
                "HistoryRead", HistoryReadDetails=details, ReleaseContinuationPoints=False, NodesToRead=asked
            )
            point = read.Results[0].ContinuationPoint
            found.append(read.Results[0].HistoryData.DataValues)
        return found

    (whole,), short = await pages(await link(small)), await pages(small)
    assert len(short) > 1
    assert [value for page in short for value in page] == whole


async def test_a_token_is_revised_and_renewed_and_ends_the_channel_when_it_expires(serve, link, monkeypatch):
    monkeypatch.setattr(limits, "SHORTEST_TOKEN", 0.1)
    monkeypatch.setattr(limits, "LOGIN_TIME", 1.0)
    server, events = await serve(), []
    server.simulation.listen(events.append)
    client = await link(server)
    for asked, granted in ((0, 3_600_000), (2**32 - 1, 3_600_000), (1, 100)):
        assert await client.probe() == "Good"
        client.client.secure_channel_timeout = asked
        await client.client.open_secure_channel(renew=True)
        assert client.client.secure_channel_timeout == granted
    await until(lambda: any("not renewed in time" in event.message for event in events))
    await until(lambda: client.protocol.transport is None)


async def test_a_request_that_cannot_be_decoded_is_refused_and_the_channel_goes_on(serve, link):
    client = await link(await serve())
    assert await client.status("Read", TimestampsToReturn=9) == "BadTimestampsToReturnInvalid"
    nulls = ua.Variant([None] * (limits.OPERATIONS + 1), ua.VariantType.Null)
    written = ua.WriteValue(node(RISER), ua.AttributeIds.Value, Value=ua.DataValue(nulls))
    assert await client.status("Write", NodesToWrite=[written]) == "BadDecodingError"
    assert await client.probe() == "Good"
