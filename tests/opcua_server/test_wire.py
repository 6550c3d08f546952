"""The shortcuts through the binary encoding agree with asyncua's general encoders, and skip no check."""

import math
import random
import struct

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_to_binary, struct_from_binary, struct_to_binary
from link import node, request
from support import until

from fccu_controllers.runtime import opcua_exchange
from fccu_controllers.runtime.controller import Answer
from fccu_controllers.runtime.opcua_connection import reason
from fccu_controllers.runtime.opcua_exchange import Exchanger
from fccu_simulator.protocol import MAX_SPEED, ControllerSample
from fccu_simulator.wire import plain_chunk
from fccu_simulator.wire.exchange import decode_call, decode_sample, encode_call, encode_sample

T = ua.VariantType
TOKEN = ua.NodeId(bytes(range(32)), NodeIdType=ua.NodeIdType.ByteString)
AIR = ["Inputs.AirFlow"]
FETCH = Answer([], "", "")


def general_call(moves, memory, note):
    arguments = [ua.Variant(moves, T.Double), ua.Variant(memory, T.String), ua.Variant(note, T.String)]
    called = ua.CallMethodRequest(node("Control"), node("Control.Exchange"), arguments)
    made = request("Call", MethodsToCall=[called])
    header = made.RequestHeader
    header.AuthenticationToken, header.RequestHandle, header.TimeoutHint = TOKEN, 7, 5000
    return made


def general_response(sample):
    outputs = [*map(ua.Variant, sample, (T.Double, T.Double, T.Boolean, T.String))]
    made = ua.CallResponse(Results=[ua.CallMethodResult(OutputArguments=outputs)])
    made.ResponseHeader.RequestHandle = 7
    return made


@pytest.mark.parametrize(("numbers", "text"), [([], ""), ([1.5, -0.0, math.inf], '["°C", 1]')])
def test_the_bytes_are_those_of_the_general_encoder(numbers, text):
    ours, general = (
        encode_call(nodeid_to_binary(TOKEN), 7, 5.0, numbers, text, "a"),
        general_call(numbers, text, "a"),
    )
    stamp = struct_from_binary(ua.CallRequest, Buffer(ours)).RequestHeader.Timestamp
    assert abs((stamp - general.RequestHeader.Timestamp).total_seconds()) < 60
    general = struct_to_binary(general)
    assert (ours[:43], ours[51:]) == (general[:43], general[51:])  # all but the timestamp
    assert decode_call(general) == (TOKEN.Identifier, 7, numbers, text, "a")

    sample = ControllerSample(10.0, numbers, bool(numbers), text)
    ours, general = encode_sample(7, sample), struct_to_binary(general_response(sample))
    assert (ours[:4], ours[12:]) == (general[:4], general[12:])
    assert decode_sample(general) == sample


def damaged(body, seed):
    draw = random.Random(seed)
    yield from (body[:length] for length in range(len(body)))
    for place in range(len(body)):
        for byte in (0xFF, body[place] ^ 1, draw.randrange(256)):
            yield body[:place] + bytes([byte]) + body[place + 1 :]


def test_a_damaged_call_is_left_to_the_general_decoder_or_read_as_it_would_read_it():
    calls = [
        (body, decode_call(body)) for body in damaged(struct_to_binary(general_call([3.0], "m", "n")), 1)
    ]
    accepted = [(body, call) for body, call in calls if call]
    assert 0 < len(accepted) < len(calls) / 2
    for body, call in accepted:
        general = struct_from_binary(ua.CallRequest, Buffer(body))
        (called,) = general.Parameters.MethodsToCall
        assert (called.ObjectId, called.MethodId) == (node("Control"), node("Control.Exchange"))
        header = general.RequestHeader
        values = [each.Value for each in called.InputArguments]
        assert [header.AuthenticationToken.Identifier, header.RequestHandle, *values] == list(call)


def test_a_damaged_response_is_left_to_the_general_decoder_or_read_as_it_would_read_it():
    whole = struct_to_binary(general_response((3.0, [3.0], True, "m")))
    accepted = [(body, sample) for body in damaged(whole, 2) if (sample := decode_sample(body))]
    assert accepted
    for body, sample in accepted:
        (result,) = struct_from_binary(ua.CallResponse, Buffer(body)).Results
        assert result.StatusCode.is_good()
        assert [each.Value for each in result.OutputArguments] == list(sample)


@pytest.fixture
async def attached(serve, link):
    opened = await link(await serve(speed=MAX_SPEED, paused=False, needs_controller="to start"))
    (await opened.call("Control", "Control.Attach", "mine", 10.0, AIR, AIR, 60.0)).StatusCode.check()
    return opened


async def test_a_long_memory_a_renewed_token_and_a_refusal_take_the_general_way(attached):
    exchanger = Exchanger(attached.client)
    assert await exchanger.exchange(FETCH) == (0.0, [25.378], True, "")
    assert await exchanger.exchange(Answer([26.0], "m" * 150_000, "")) == (10.0, [26.0], False, "")
    await attached.client.open_secure_channel(renew=True)
    assert (await exchanger.exchange(Answer([27.0], "", ""))).time == 20
    with pytest.raises(ua.uaerrors.BadInvalidArgument) as refusal:
        await exchanger.exchange(Answer([1.0, 2.0], "", ""))
    assert "expected 1 moves" in reason(refusal.value)
    assert await attached.probe() == "Good"


async def test_an_exchange_needs_the_token_of_a_session_on_its_own_channel(serve, link):
    server = await serve()
    owner, other = await link(server), await link(server)
    other.use(owner.session)
    with pytest.raises(ua.uaerrors.BadSecureChannelIdInvalid):
        await Exchanger(other.client).exchange(FETCH)
    owner.protocol.authentication_token = TOKEN
    with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
        await Exchanger(owner.client).exchange(FETCH)


async def test_an_exchange_that_gets_no_response_times_out(attached, monkeypatch):
    monkeypatch.setattr(opcua_exchange, "TIMEOUT", 0.05)
    attached.protocol.transport.pause_reading()
    with pytest.raises(TimeoutError):
        await Exchanger(attached.client).exchange(FETCH)


@pytest.mark.parametrize("place", [8, 12, 16], ids=["channel", "token", "sequence number"])
async def test_a_plain_chunk_with_a_wrong_header_ends_the_connection(attached, place):
    chunk = bytearray(plain_chunk.pack(attached.protocol._connection, 99, struct_to_binary(request("Read"))))
    struct.pack_into("<I", chunk, place, 123_456)
    errors = []
    attached.protocol.data_received = errors.append
    attached.protocol.transport.write(chunk)
    await until(lambda: attached.protocol.is_closed)
    assert errors[0].startswith(b"ERR")
