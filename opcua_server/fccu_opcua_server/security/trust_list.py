"""The trust list: a folder of the client certificates, or their issuers, that may connect."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from fccu_simulator.errors import FccuError

SUFFIXES = (".der", ".pem", ".crt", ".cer")
MAX_REJECTED = 100


def read_certificates(path: Path) -> list[x509.Certificate]:
    try:
        raw = path.read_bytes()
        return (
            x509.load_pem_x509_certificates(raw)
            if b"-----BEGIN" in raw
            else [x509.load_der_x509_certificate(raw)]
        )
    except OSError as error:
        raise FccuError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise FccuError(f"{path}: this is not a certificate, in DER or in PEM") from None


class TrustList:
    """The trusted certificates. The folder is read at each connection, so a change needs no restart."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise FccuError(f"--trust {folder}: no such folder")
        self._folder = folder
        for path in self._files():
            read_certificates(path)

    def _files(self) -> list[Path]:
        return [path for path in self._folder.glob("*") if path.suffix.lower() in SUFFIXES]

    def accepts(self, der: bytes) -> bool:
        """Whether the certificate is trusted. If not, it is saved in rejected/ for an administrator to review."""
        certificate = x509.load_der_x509_certificate(der)
        for path in self._files():
            with contextlib.suppress(FccuError):
                if any(_is_trusted_by(trusted, certificate) for trusted in read_certificates(path)):
                    return True
        rejected = self._folder / "rejected"
        with contextlib.suppress(OSError):
            rejected.mkdir(exist_ok=True)
            if len(list(rejected.iterdir())) < MAX_REJECTED:
                name = certificate.fingerprint(hashes.SHA256()).hex()[:20]
                (rejected / f"{name}.der").write_bytes(certificate.public_bytes(Encoding.DER))
        return False


def _is_trusted_by(trusted: x509.Certificate, certificate: x509.Certificate) -> bool:
    now = datetime.now(UTC)
    if not all(
        each.not_valid_before_utc <= now <= each.not_valid_after_utc for each in (trusted, certificate)
    ):
        return False
    if trusted == certificate:
        return True
    try:
        certificate.verify_directly_issued_by(trusted)
        # Many application certificates are also marked as certificate authorities.
        # Trusting such an application must not extend to the certificates that it issues.
        is_application = any(isinstance(each.value, x509.ExtendedKeyUsage) for each in trusted.extensions)
        return (
            trusted.extensions.get_extension_for_class(x509.BasicConstraints).value.ca and not is_application
        )
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False
