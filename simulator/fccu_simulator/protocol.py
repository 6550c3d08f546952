"""The constants that the server and its clients share."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
    from cryptography.x509 import Certificate

NAMESPACE = "urn:fccu-sim:plant"
NAMESPACE_INDEX = 2
DEFAULT_PORT = 4840
TOKEN_BYTES = 32  # the length of a session's authentication token
RETURN_OPERATION_DIAGNOSTICS = 0x80
"""The bit of a request's ReturnDiagnostics that asks for additional information on each operation."""

MIN_SPEED = 0.1
MAX_SPEED = 1e6
"""At this value of `Simulation.Speed`, the simulation runs as fast as it can."""

MIN_LEASE, DEFAULT_LEASE, MAX_LEASE = 1.0, 10.0, 600.0  # wall-clock seconds
MAX_CONTROLLER_STATE = 200_000  # characters of a controller's state
FORECASTS = "Simulation.Forecasts"
"""The property that holds the attached controllers' forecasts, as JSON."""


class ControllerSample(NamedTuple):
    """The outputs of Control.Exchange."""

    time: float
    values: list[float]
    restart: bool
    memory: str


class Identity(NamedTuple):
    """The certificate, private key and application URI that identify a server or a client."""

    certificate: "Certificate"
    key: "RSAPrivateKey"
    uri: str
