"""The CreateSession and ActivateSession services (OPC UA Part 4, 5.7.2 and 5.7.3).

They are for these faults of asyncua 2.1.0:
- A session can be created on an unencrypted channel, even if every endpoint is encrypted.
- The client's nonce may be of any length.
- A session moves to a new connection before the request is checked, and whatever that channel's security is.
"""

# mypy: disable-error-code="no-untyped-call"

from typing import Any

from asyncua import ua
from cryptography.exceptions import InvalidSignature

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.credentials import credentials
from fccu_opcua_server.asyncua_overrides.discovery import as_reached
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.asyncua_overrides.session import NONCE_BYTES, security_of
from fccu_opcua_server.security.authentication import ANONYMOUS, Caller
from fccu_opcua_server.ua_types.status_codes import fault
from fccu_simulator.errors import Reason, Refusal


async def create(server: PlantInternalServer, params: ua.CreateSessionParameters, request: Request) -> None:
    channel, nonce = request.channel, params.ClientNonce or b""
    policy: Any = channel.security_policy
    server.access_policy.check_channel(channel.is_encrypted, policy.peer_certificate)
    if policy.Mode != ua.MessageSecurityMode.None_ and len(nonce) < NONCE_BYTES:
        raise fault("BadNonceInvalid")
    session = server.sessions.create(channel, params)
    response = ua.CreateSessionResponse()
    result: Any = response.Parameters
    result.SessionId, result.AuthenticationToken = session.id, session.token
    result.RevisedSessionTimeout, result.MaxRequestMessageSize = 1000 * session.timeout, limits.MESSAGE_BYTES
    result.ServerNonce, result.ServerCertificate = session.nonce, policy.host_certificate
    result.ServerEndpoints = as_reached(server.endpoints, params.EndpointUrl, request)
    result.ServerSignature = ua.SignatureData(
        policy.AsymmetricSignatureURI,
        policy.asymmetric_cryptography.signature((policy.peer_certificate or b"") + nonce),
    )
    request.respond(response)


async def activate(
    server: PlantInternalServer, params: ua.ActivateSessionParameters, request: Request
) -> None:
    """Nothing changes until every check has passed. An active session moves to the request's connection."""
    channel, token = request.channel, request.header.AuthenticationToken
    policy, session = channel.security_policy, server.sessions.find(token)
    server.access_policy.check_channel(channel.is_encrypted, policy.peer_certificate)
    if session.channel is not channel:
        if not session.is_activated:
            raise fault("BadSecureChannelIdInvalid")
        if len(server.sessions.on(channel)) >= limits.CONNECTION_SESSIONS:
            raise fault("BadTooManySessions")
    try:
        policy.asymmetric_cryptography.verify(
            (policy.host_certificate or b"") + session.nonce, params.ClientSignature.Signature
        )
    except (InvalidSignature, TypeError, ValueError):
        raise fault("BadApplicationSignatureInvalid") from None
    user, password = credentials(
        params.UserIdentityToken, server.private_key, session.nonce, channel.is_encrypted
    )
    caller = Caller(user or ANONYMOUS, await server.access_policy.role_of(user, password), channel.address)
    if session.security != security_of(channel) or (
        session.is_activated and session.caller.user != caller.user
    ):
        raise Refusal(Reason.DENIED, "a session stays with the user, certificate and security that made it")
    server.sessions.find(token)  # It may have closed while the password was checked.
    session.activate(caller, channel)
    response: Any = ua.ActivateSessionResponse()
    response.Parameters.ServerNonce = session.nonce
    request.respond(response)
