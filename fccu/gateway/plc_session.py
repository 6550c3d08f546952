"""A session with a PLC's own OPC UA server, which reads and writes its variables in their own data types."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import x509_from_der
from cryptography.x509 import Certificate

from fccu.gateway.bridge_file import NODE_ID, Plc
from fccu.gateway.plant_link import good_number
from fccu.gateway.takeover import to_float32
from fccu_controllers.runtime.opcua_connection import CONNECTION_ERRORS, TIMEOUT
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import Identity

Type = ua.VariantType
INTEGER_RANGES = {
    Type.SByte: (-(2**7), 2**7 - 1),
    Type.Byte: (0, 2**8 - 1),
    Type.Int16: (-(2**15), 2**15 - 1),
    Type.UInt16: (0, 2**16 - 1),
    Type.Int32: (-(2**31), 2**31 - 1),
    Type.UInt32: (0, 2**32 - 1),
    Type.Int64: (-(2**63), 2**63 - 1),
    Type.UInt64: (0, 2**64 - 1),
}
USABLE_TYPES = (Type.Boolean, Type.Float, Type.Double, *INTEGER_RANGES)
POLICIES: dict[str, Any] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_WRONG_LOGIN = "wrong user name or password"
_UNTRUSTED = (
    "it does not trust our certificate; add client.der, from the --certificates folder, to its trust list"
)
REFUSALS = {
    "BadUserAccessDenied": _WRONG_LOGIN,
    "BadIdentityTokenRejected": f"{_WRONG_LOGIN}, or it needs a login",
    "BadIdentityTokenInvalid": f"{_WRONG_LOGIN}, or it needs a login",
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadCertificateUntrusted": _UNTRUSTED,
}
CAN_READ, CAN_WRITE = 1, 2  # the bits of an OPC UA access level


@dataclass(frozen=True)
class PlcSecrets:
    password: str = field(default="", repr=False)
    identity: Identity | None = None
    certificate: Certificate | None = None


class Variable(NamedTuple):
    node_id: ua.NodeId
    type: ua.VariantType

    def holds(self, number: float) -> bool:
        """Return whether the variable can show a number, which may be NaN."""
        if self.type in (Type.Float, Type.Double):
            return True
        low, high = INTEGER_RANGES.get(self.type, (0, 1))
        return low - 0.5 <= number <= high + 0.5

    def variant(self, number: float) -> ua.Variant | None:
        """Convert a number. An integer is rounded, and stops at its limits. Only a float can hold NaN."""
        if self.type in (Type.Float, Type.Double):
            return ua.Variant(to_float32(number) if self.type is Type.Float else float(number), self.type)
        if math.isnan(number):
            return None
        if self.type is Type.Boolean:
            return ua.Variant(bool(number), self.type)
        low, high = INTEGER_RANGES[self.type]
        return ua.Variant(round(min(max(number, low), high)), self.type)


class PlcSession:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.variables: dict[str, Variable] = {}

    async def find(self, names: Iterable[str], access: int) -> None:
        """Look up each node's data type, and check that we may read or write it."""
        namespaces = await self._client.get_namespace_array()
        wanted = [ua.AttributeIds.UserAccessLevel, ua.AttributeIds.Value]
        for name in names:
            node = self._client.get_node(_node_id(name, namespaces))
            level, value = await node.read_attributes(wanted)
            if level.Value is None or level.Value.Value is None:
                raise FccuError(f"the PLC has no variable {name}")
            if not level.Value.Value & access:
                raise FccuError(f"the PLC does not let us {'read' if access == CAN_READ else 'write'} {name}")
            variant = value.Value or ua.Variant()
            kind = (
                variant.VariantType
                if variant.Value is not None
                else await node.read_data_type_as_variant_type()
            )
            if kind not in USABLE_TYPES or isinstance(variant.Value, list):
                what = "an array" if isinstance(variant.Value, list) else f"of the type {kind.name}"
                raise FccuError(f"{name} is {what}; a bridge copies single numbers and Booleans")
            self.variables[name] = Variable(node.nodeid, kind)

    async def read(self, names: Sequence[str]) -> dict[str, float]:
        """A value that is not of good quality is NaN."""
        nodes = [self.variables[name].node_id for name in names]
        results = await self._client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
        return {name: good_number(result) for name, result in zip(names, results, strict=True)}

    async def write(self, numbers: Mapping[str, float]) -> None:
        variants = {name: self.variables[name].variant(number) for name, number in numbers.items()}
        # Many PLCs refuse a write that carries a status or a timestamp.
        values = {
            name: ua.DataValue(variant, None) for name, variant in variants.items() if variant is not None
        }
        if not values:
            return
        nodes = [self.variables[name].node_id for name in values]
        results = await self._client.uaclient.write_attributes(nodes, list(values.values()))
        for name, result in zip(values, results, strict=True):
            if not result.is_good():
                raise ua.UaError(f"it refused a write to {name}: {result.name}")


def _node_id(name: str, namespaces: Sequence[str]) -> ua.NodeId:
    parts = NODE_ID.fullmatch(name)
    assert parts
    if parts["uri"] and parts["uri"] not in namespaces:
        raise FccuError(f"the PLC has no namespace {parts['uri']}; it has {', '.join(namespaces)}")
    index = ua.Int16(namespaces.index(parts["uri"]) if parts["uri"] else int(parts["index"] or 0))
    kind, _, identifier = parts["identifier"].partition("=")
    return ua.NodeId(ua.String(identifier) if kind == "s" else ua.Int32(int(identifier)), index)


async def _set_security(client: Client, plc: Plc, secrets: PlcSecrets) -> None:
    mode = ua.MessageSecurityMode.SignAndEncrypt if secrets.identity else ua.MessageSecurityMode.None_
    offered = {
        str(endpoint.SecurityPolicyUri).rpartition("#")[2]: endpoint
        for endpoint in await client.connect_and_get_server_endpoints()
        if endpoint.SecurityMode != ua.MessageSecurityMode.Sign
    }
    if plc.security not in offered:
        raise FccuError(
            f'it does not offer security = "{plc.security}", but {", ".join(offered) or "only signing"}'
        )
    if identity := secrets.identity:
        certificate = x509_from_der(offered[plc.security].ServerCertificate)
        if secrets.certificate and certificate.public_key() != secrets.certificate.public_key():
            raise FccuError(f"it does not have the certificate of {plc.certificate}")
        client.application_uri = identity.uri
        client.security_policy = POLICIES[plc.security](certificate, identity.certificate, identity.key, mode)
        client.uaclient.set_security(client.security_policy)


@contextlib.asynccontextmanager
async def connect_to_plc(plc: Plc, secrets: PlcSecrets) -> AsyncIterator[PlcSession]:
    client = Client(plc.url, timeout=TIMEOUT, watchdog_intervall=TIMEOUT)
    client.name = client.description = "fccu bridge"
    client.session_timeout = 30_000  # ms; a PLC has few sessions, so a lost one must not stay long
    if plc.user:
        client.set_user(plc.user)
        client.set_password(secrets.password)
    try:
        await _set_security(client, plc, secrets)
        await client.connect()
    except FccuError as error:
        raise FccuError(f"the PLC at {plc.url}: {error}") from None
    except ua.UaStatusCodeError as error:
        if cause := REFUSALS.get(ua.StatusCode(error.code).name):
            raise FccuError(f"the PLC at {plc.url} refused the connection: {cause}") from None
        raise
    try:
        yield PlcSession(client)
    finally:
        with contextlib.suppress(*CONNECTION_ERRORS):
            await asyncio.wait_for(client.disconnect(), 1.0)
        client.disconnect_socket()
