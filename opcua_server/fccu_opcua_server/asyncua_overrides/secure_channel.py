"""The Hello and the secure channel of one connection (OPC UA Part 6, 6.7 and 7.1.2; Part 4, 5.6).

asyncua does the chunking and the cryptography. This is for these faults of asyncua 2.1.0:
- Its Acknowledge swaps the two buffer sizes, and applies the client's limits on responses to requests.
- It sends responses of any size, whatever limits the client has set.
- It serves requests before a Hello and without an open channel, and takes the token 0 for a renewed one.
- It grants a token any lifetime, never lets it expire, and goes on sending with it after a renewal.
- It lets an open channel be issued again, does not check the client's nonce, and gives two renewals in a row one id.
- Channel ids count up from the same number after every restart.
"""

import asyncio
import math
import secrets
from time import monotonic
from typing import Any

from asyncua import ua
from asyncua.common.connection import MessageChunk, SecureConnection, TransportLimits
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua.ua_binary import header_from_binary, struct_from_binary, struct_to_binary, uatcp_to_binary

from fccu_opcua_server import limits
from fccu_opcua_server.ua_types.status_codes import status
from fccu_simulator.wire import plain_chunk

Kind: Any = ua.MessageType
LONGEST_URL = 4096  # bytes
CHUNK_OVERHEAD = 128  # bytes; more than the headers, padding and signature of any policy take
GRACE = 1.25  # A token is accepted for this share of its lifetime, to allow for delays.


class ChannelError(Exception):
    """A fault that ends the connection. The client gets the status `code` and the reason in an Error message."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class SecureChannel(SecureConnection):
    def __init__(self, transport: asyncio.Transport, policies: list[Any]) -> None:
        sizes = TransportLimits(limits.LARGEST_CHUNK, limits.LARGEST_CHUNK, 1, limits.MESSAGE_BYTES)
        super().__init__(SecurityPolicyNone(), sizes)
        self.set_policy_factories(policies)
        self._transport = transport
        self.address = "{}:{}".format(*transport.get_extra_info("peername") or ("?", "?"))
        self.local_address: tuple[str, int] = transport.get_extra_info("sockname")[:2]
        self.largest_response: float = math.inf
        """The size in bytes of the largest message body that the client takes."""
        self._hello: ua.Hello | None = None
        self._id = 1 + secrets.randbelow(2**32 - 1)
        self._switch_token_at = self._token_ends = self._expires = math.inf

    @property
    def largest_request_chunk(self) -> int:
        return self._limits.max_recv_buffer

    @property
    def has_expired(self) -> bool:
        return monotonic() > self._expires

    @property
    def is_encrypted(self) -> bool:
        return bool(self.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt)

    def receive(self, chunk: bytes) -> tuple[int, bytes] | None:
        """Take one chunk. If it completes a service request, return that request's id and body."""
        if not self._allow_prev_token and (request := plain_chunk.unpack(self, chunk)):
            return request
        body = Buffer(chunk)
        header = header_from_binary(body)
        self._check_order(header)
        try:
            message = self.receive_from_header_and_body(header, body)
            if message is None:
                return None
            if header.MessageType == Kind.SecureMessage:
                return message.request_id(), bytes(message.body())
            if header.MessageType == Kind.Hello:
                self._acknowledge(message)
            elif header.MessageType == Kind.SecureOpen:
                self._grant_token(message)
            else:
                self._transport.close()
        except ChannelError:
            raise
        except ua.uaerrors.BadRequestTooLarge:
            reason = f"a request is at most {limits.MESSAGE_BYTES} bytes"
            raise ChannelError("BadRequestTooLarge", reason) from None
        except Exception as error:  # The decoders and the ciphers raise errors of many types.
            code = "BadDecodingError" if header.MessageType == Kind.Hello else "BadSecurityChecksFailed"
            raise ChannelError(code, f"the message could not be read: {error!s:.200}") from None
        return None

    def _check_order(self, header: ua.Header) -> None:
        if (header.MessageType == Kind.Hello) != (self._hello is None):
            raise ChannelError("BadTcpMessageTypeInvalid", "a connection begins with one Hello")
        opens = header.MessageType in (Kind.Hello, Kind.SecureOpen)
        known = header.ChannelId == self._id if self._open else opens
        if not known:
            raise ChannelError(
                "BadTcpSecureChannelUnknown", "that secure channel is not open on this connection"
            )

    def _check_sym_header(self, security_hdr: ua.SymmetricAlgorithmHeader) -> None:
        token = security_hdr.TokenId
        if token != self.security_token.TokenId:
            if token and token == self.next_security_token.TokenId:
                self.revolve_tokens()
            elif not (self._allow_prev_token and token == self.prev_security_token.TokenId):
                raise ChannelError("BadSecureChannelTokenUnknown", f"the token {token} is not in use")
        if token == self.security_token.TokenId:
            self._allow_prev_token = False

    def select_policy(
        self, uri: str, peer_certificate: bytes | None, mode: ua.MessageSecurityMode | None = None
    ) -> None:
        # Discovery needs a channel with no security, even if no endpoint offers one.
        plain = uri == SecurityPolicyNone.URI and mode in (None, ua.MessageSecurityMode.None_)
        if not plain and not any(policy.matches(uri, mode) for policy in self._policies):
            code = "BadSecurityPolicyRejected" if mode is None else "BadSecurityModeRejected"
            raise ChannelError(code, "no endpoint has that security policy and mode")
        super().select_policy(uri, peer_certificate, mode)

    def _acknowledge(self, hello: ua.Hello) -> None:
        if len((hello.EndpointUrl or "").encode(errors="replace")) > LONGEST_URL:
            raise ChannelError(
                "BadTcpEndpointUrlInvalid", f"an endpoint's URL is at most {LONGEST_URL} bytes"
            )
        if min(hello.ReceiveBufferSize, hello.SendBufferSize) < limits.SMALLEST_CHUNK:
            raise ChannelError("BadConnectionRejected", f"a buffer is at least {limits.SMALLEST_CHUNK} bytes")
        self._hello, sizes = hello, self._limits
        sizes.max_recv_buffer = min(hello.SendBufferSize, limits.LARGEST_CHUNK)
        sizes.max_send_buffer = min(hello.ReceiveBufferSize, limits.LARGEST_CHUNK)
        sizes.max_chunk_count = limits.MESSAGE_BYTES // (sizes.max_recv_buffer - CHUNK_OVERHEAD) + 1
        answer: Any = ua.Acknowledge()
        answer.ReceiveBufferSize, answer.SendBufferSize = sizes.max_recv_buffer, sizes.max_send_buffer
        answer.MaxMessageSize, answer.MaxChunkCount = sizes.max_message_size, sizes.max_chunk_count
        self._transport.write(uatcp_to_binary(Kind.Acknowledge, answer))

    def _grant_token(self, message: Any) -> None:
        """Serve OpenSecureChannel."""
        request = struct_from_binary(ua.OpenSecureChannelRequest, message.body())
        asked, security = request.Parameters, message.SecurityHeader()
        if (asked.RequestType == ua.SecurityTokenRequestType.Renew) != self._open:
            raise ChannelError("BadRequestTypeInvalid", "a channel is issued once, and renewed after that")
        if not self._open:
            self.select_policy(security.SecurityPolicyURI, security.SenderCertificate, asked.SecurityMode)
        elif self.next_security_token.TokenId:
            self._switch_token()
        policy, nonce = self.security_policy, asked.ClientNonce or b""
        length = policy.secure_channel_nonce_length
        if policy.Mode != ua.MessageSecurityMode.None_ and (
            len(nonce) != length or nonce == self.remote_nonce
        ):
            raise ChannelError("BadNonceInvalid", f"a nonce is {length} new random bytes")
        self.local_nonce, self.remote_nonce = secrets.token_bytes(length), nonce
        lifetime = asked.RequestedLifetime / 1000 or limits.LONGEST_TOKEN
        lifetime = min(max(lifetime, limits.SHORTEST_TOKEN), limits.LONGEST_TOKEN)
        token: Any = ua.ChannelSecurityToken()
        token.ChannelId, token.TokenId = self._id, self.security_token.TokenId + 1
        token.RevisedLifetime = round(1000 * lifetime)
        self.next_security_token, self._switch_token_at = token, self._token_ends
        self._token_ends, self._expires = monotonic() + lifetime, monotonic() + GRACE * lifetime
        if not self._open:
            self._start()
        response: Any = ua.OpenSecureChannelResponse()
        response.ResponseHeader.RequestHandle = request.RequestHeader.RequestHandle
        response.Parameters.SecurityToken, response.Parameters.ServerNonce = token, self.local_nonce
        body = struct_to_binary(response)
        self._transport.write(self.message_to_binary(body, Kind.SecureOpen, message.request_id()))

    def _start(self) -> None:
        assert self._hello is not None
        self._open = True
        self.revolve_tokens()
        cipher = self.security_policy.symmetric_cryptography
        in_chunks = self._hello.MaxChunkCount * MessageChunk.max_body_size(
            cipher, self._limits.max_send_buffer
        )
        self.largest_response = min(self._hello.MaxMessageSize or math.inf, in_chunks or math.inf)

    def revolve_tokens(self) -> None:
        super().revolve_tokens()
        self._switch_token_at = math.inf

    def _switch_token(self) -> None:
        """Send with the renewed token although the client has not used it. It may still send with the old one."""
        self.revolve_tokens()
        self._allow_prev_token = True

    def send(self, request_id: int, body: bytes) -> None:
        if not self._transport.is_closing():
            if monotonic() > self._switch_token_at:
                self._switch_token()
            message = plain_chunk.pack(self, request_id, body)
            self._transport.write(message or self.message_to_binary(body, Kind.SecureMessage, request_id))

    def close_with_error(self, code: str, reason: str) -> None:
        self._transport.write(uatcp_to_binary(Kind.Error, ua.ErrorMessage(status(code), ua.String(reason))))
        self._transport.close()
