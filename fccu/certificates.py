"""The application certificates of our server and our clients. Each is made when it is first needed."""

import contextlib
import ipaddress
import socket
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

import platformdirs
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from fccu_simulator.errors import FccuError
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.protocol import Identity

YEARS = 10
USES = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]


def default_folder() -> Path:
    return platformdirs.user_data_path("fccu-sim", appauthor=False) / "certificates"


def _entry(host: str) -> x509.GeneralName:
    with contextlib.suppress(ValueError):
        return x509.IPAddress(ipaddress.ip_address(host))
    try:
        return x509.DNSName(host.encode("idna").decode())
    except ValueError:
        raise FccuError(f"{host!r:.80} is not a host name") from None


def _names(certificate: x509.Certificate) -> list[x509.GeneralName]:
    return list(certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)


def load_or_create_identity(
    role: Literal["server", "client"], folder: Path | None, hosts: Iterable[str] = ()
) -> Identity:
    """Load or make the key and certificate in ROLE.pem. ROLE.der holds only the certificate, for others to trust.

    A certificate that we made is issued again, with the same key, when it lacks a host name or is about to expire.
    """
    path = (folder or default_folder()) / f"{role}.pem"
    wanted = [_entry(host) for host in hosts]
    found = _load(path) if path.exists() else None
    if found and not _needs_renewal(found.certificate, role, wanted):
        return found
    key = found.key if found else cert_gen.generate_private_key()
    machine = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    local = [
        x509.UniformResourceIdentifier(f"urn:{machine}:fccu-sim:{role}"),
        *map(_entry, (machine, "localhost", "127.0.0.1", "::1")),
    ]
    names = list(dict.fromkeys([*(_names(found.certificate) if found else local), *wanted]))
    certificate = cert_gen.generate_self_signed_app_certificate(
        key, f"fccu-sim {role}", {"organizationName": "fccu-sim"}, names, USES, 365 * YEARS
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(
            path, cert_gen.dump_private_key_as_pem(key) + certificate.public_bytes(serialization.Encoding.PEM)
        )
        path.with_suffix(".der").write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    except OSError as error:
        # Without a writable home folder, the certificate lasts for this run only.
        if folder is not None:
            raise FccuError(f"cannot keep a certificate in {folder}: {error.strerror}") from None
    return Identity(certificate, key, str(names[0].value))


def _needs_renewal(certificate: x509.Certificate, role: str, wanted: list[x509.GeneralName]) -> bool:
    ours = (
        certificate.issuer == certificate.subject
        and f"CN=fccu-sim {role}" in certificate.subject.rfc4514_string()
    )
    expiring = certificate.not_valid_after_utc < datetime.now(UTC) + timedelta(days=30)
    return ours and (expiring or not set(wanted) <= set(_names(certificate)))


def _load(path: Path) -> Identity:
    try:
        raw = path.read_bytes()
        # Checking our own key's primes at every start would take as long as the rest of the start.
        key = serialization.load_pem_private_key(raw, None, unsafe_skip_rsa_key_validation=True)
        certificate = x509.load_pem_x509_certificate(raw)
        uri = next(
            name.value for name in _names(certificate) if isinstance(name, x509.UniformResourceIdentifier)
        )
        if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
            raise ValueError("the key is not the certificate's")
    except OSError as error:
        raise FccuError(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError, StopIteration, x509.ExtensionNotFound):
        cause = "it should hold an RSA key and its certificate, with an application URI"
        raise FccuError(f"{path}: {cause}; remove it to have a new one made") from None
    return Identity(certificate, key, uri)
