"""Connecting to one of our servers as an OPC UA client."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from urllib.parse import urlparse

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.crypto.uacrypto import x509_from_der
from cryptography.x509 import Certificate

from fccu_simulator.errors import FccuError, Reason
from fccu_simulator.protocol import DEFAULT_PORT, NAMESPACE, NAMESPACE_INDEX, Identity

TIMEOUT = 5.0  # s, for any one request
CONNECTION_ERRORS = (OSError, TimeoutError, ua.UaError)
REFUSALS = {
    Reason.DENIED.value: "wrong user name or password",
    Reason.LOGIN_NEEDED.value: "it needs a login; give --user",
    Reason.INSECURE.value: "it takes only encrypted channels; give --encrypt or --user",
    Reason.UNTRUSTED.value: "our certificate, client.der, is not on its trust list",
}


@lru_cache(maxsize=4096)
def node_id(name: str) -> ua.NodeId:
    return ua.NodeId(ua.String(name), ua.Int16(NAMESPACE_INDEX))


def check_url(url: str) -> str:
    """The URL in full. The scheme and the port may be left out."""
    try:
        parts = urlparse(url if "://" in url else f"opc.tcp://{url}")
        port = parts.port
    except ValueError as error:
        raise FccuError(f"the server's URL is malformed: {error}") from None
    if "@" in parts.netloc:
        raise FccuError("a URL must not hold a user or a password")
    if parts.scheme != "opc.tcp" or not parts.hostname:
        raise FccuError(f"{url!r} is not an OPC UA address; it should look like opc.tcp://127.0.0.1:4840")
    return parts._replace(netloc=parts.netloc if port else f"{parts.netloc}:{DEFAULT_PORT}").geturl()


def describe_connection_error(error: BaseException) -> str:
    """Say in a few words why a connection or a request failed."""
    if isinstance(error, ConnectionRefusedError):
        return "nothing is listening there"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    return str(error) or type(error).__name__


@dataclass(frozen=True)
class ConnectionSettings:
    """A server's address and the credentials for it. With an identity, the channel is encrypted."""

    url: str
    user: str | None = None
    password: str = field(default="", repr=False)
    identity: Identity | None = None
    server_certificate: Certificate | None = None


async def _secure(client: Client, remote: ConnectionSettings, identity: Identity) -> None:
    encrypted = ua.MessageSecurityMode.SignAndEncrypt
    policy: Any = SecurityPolicyBasic256Sha256
    endpoint = Client.find_endpoint(await client.connect_and_get_server_endpoints(), encrypted, policy.URI)
    offered = x509_from_der(endpoint.ServerCertificate)
    # Compare the keys, since the server keeps its key when it reissues its certificate for a new host name.
    if remote.server_certificate and offered.public_key() != remote.server_certificate.public_key():
        raise FccuError(f"the server at {remote.url} does not have the certificate of --server-certificate")
    client.application_uri = identity.uri
    client.security_policy = policy(offered, identity.certificate, identity.key, encrypted)
    client.uaclient.set_security(client.security_policy)


@contextlib.asynccontextmanager
async def connect(remote: ConnectionSettings, name: str) -> AsyncIterator[Client]:
    """Open a session. A refusal that a retry would not fix raises `FccuError`."""
    url = remote.url
    client = Client(url, timeout=TIMEOUT, watchdog_intervall=TIMEOUT)
    client.name = client.description = name
    client.session_timeout = 60_000
    if remote.identity:
        await _secure(client, remote, remote.identity)
    if remote.user:
        client.set_user(remote.user)
        client.set_password(remote.password)
    try:
        await client.connect()
    except ua.UaStatusCodeError as error:
        if cause := REFUSALS.get(ua.StatusCode(error.code).name):
            raise FccuError(f"the server at {url} refused the connection: {cause}") from None
        raise
    try:
        namespaces = await client.get_namespace_array()
        if len(namespaces) <= NAMESPACE_INDEX or namespaces[NAMESPACE_INDEX] != NAMESPACE:
            raise FccuError(f"{url} is an OPC UA server, but not one of fccu-sim's plants")
        yield client
    finally:
        with contextlib.suppress(*CONNECTION_ERRORS):
            await asyncio.wait_for(client.disconnect(), 1.0)
        client.disconnect_socket()


async def read(client: Client, names: Sequence[str]) -> list[Any]:
    return await client.read_values([client.get_node(node_id(name)) for name in names])


async def children(client: Client, name: str) -> list[str]:
    """The short names of the tags in a group."""
    found = await client.get_node(node_id(name)).get_children_descriptions(
        nodeclassmask=ua.NodeClass.Variable
    )
    return [child.BrowseName.Name for child in found]


async def call(client: Client, method: str, *arguments: ua.Variant) -> list[Any]:
    """Call a method on the object that its name begins with. A refusal raises with the server's reason."""
    request = ua.CallMethodRequest(node_id(method.rpartition(".")[0]), node_id(method), list(arguments))
    (result,) = await client.uaclient.call([request])
    return outputs_of(result)


def outputs_of(result: ua.CallMethodResult) -> list[Any]:
    if not result.StatusCode.is_good():
        error = ua.UaStatusCodeError(result.StatusCode.value)
        for diagnostic in result.InputArgumentDiagnosticInfos or ():
            if diagnostic.AdditionalInfo:
                error.add_note(diagnostic.AdditionalInfo)
        raise error
    return [output.Value for output in result.OutputArguments]


def reason(error: ua.UaStatusCodeError) -> str:
    """Return the server's reason for refusing a `call`."""
    return "; ".join(getattr(error, "__notes__", ())) or str(error)
