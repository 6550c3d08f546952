"""Calls Control.Exchange, the inner loop of a run, without the general encoders of asyncua 2.1.0."""

import asyncio
from typing import Any, cast

from asyncua import Client, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_to_binary, struct_from_binary

from fccu_controllers.runtime.controller import Answer
from fccu_controllers.runtime.opcua_connection import TIMEOUT, outputs_of
from fccu_simulator.protocol import ControllerSample
from fccu_simulator.wire import plain_chunk
from fccu_simulator.wire.exchange import decode_sample, encode_call


class Exchanger:
    """Shares the connection of a client, which goes on with its keep-alive reads and the renewal of its token."""

    def __init__(self, client: Client) -> None:
        self._protocol = cast(Any, client.uaclient.protocol)
        self._token = nodeid_to_binary(self._protocol.authentication_token)
        self._loop = asyncio.get_running_loop()
        self._receive_in_general, self._protocol.data_received = self._protocol.data_received, self._receive

    async def exchange(self, answer: Answer) -> ControllerSample:
        """Send the answer to the last sample, and return the next one. A refusal raises with the server's reason."""
        response = self._send(answer)
        timer = self._loop.call_later(TIMEOUT, _time_out, response)
        try:
            body: Buffer = await response
        finally:
            timer.cancel()
        if sample := decode_sample(bytes(body)):
            return sample
        self._protocol.check_answer(body, " in response to Control.Exchange")
        (result,) = struct_from_binary(ua.CallResponse, body).Results
        time, values, restart, memory = outputs_of(result)
        return ControllerSample(time, values or [], restart, memory or "")

    def _send(self, answer: Answer) -> asyncio.Future[Buffer]:
        protocol, channel = self._protocol, self._protocol._connection
        if protocol.transport is None:
            raise ConnectionError("the connection is closed")
        protocol.revolve_security_token()
        protocol._request_id += 1
        protocol._request_handle += 1
        request_id = protocol._request_id
        body = encode_call(self._token, protocol._request_handle, TIMEOUT, *answer)
        message = plain_chunk.pack(channel, request_id, body)
        protocol.transport.write(message or channel.message_to_binary(body, request_id=request_id))
        response = protocol._callbackmap[request_id] = self._loop.create_future()
        return response

    def _receive(self, data: bytes) -> None:
        protocol = self._protocol
        if not protocol.receive_buffer and (message := plain_chunk.unpack(protocol._connection, data)):
            protocol._call_callback(message[0], Buffer(message[1]))
        else:
            self._receive_in_general(data)


def _time_out(response: asyncio.Future[Buffer]) -> None:
    if not response.done():
        response.set_exception(TimeoutError())
