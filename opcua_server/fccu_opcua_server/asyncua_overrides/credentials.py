"""Reads the user name and password from an ActivateSession request.

asyncua 2.1.0 accepts a password that was sent unencrypted. It also does not check the nonce, so it accepts a
password that was encrypted for another session. Both are refused here.
"""

import struct
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.crypto import uacrypto

from fccu_simulator.errors import Reason, Refusal

_CIPHERS: dict[str, Callable[[Any, bytes], bytes]] = {
    "http://www.w3.org/2001/04/xmlenc#rsa-oaep": uacrypto.decrypt_rsa_oaep,
    "http://opcfoundation.org/UA/security/rsa-oaep-sha2-256": uacrypto.decrypt_rsa_oaep_sha256,
}


def credentials(token: Any, key: Any, nonce: bytes, encrypted_channel: bool) -> tuple[str | None, str]:
    """Return the user name, which is None for an anonymous client, and the password."""
    if token is None or isinstance(token, ua.AnonymousIdentityToken):
        return None, ""
    if isinstance(token, ua.ExtensionObject):  # Its type is null, which means anonymous, or else unknown.
        if token.TypeId.is_null():
            return None, ""
        raise Refusal(Reason.BAD_LOGIN, "the identity token is of an unknown type")
    if not isinstance(token, ua.UserNameIdentityToken):
        raise Refusal(Reason.LOGIN_NEEDED, "only a user name and a password can log in")
    secret: bytes = token.Password or b""
    if token.EncryptionAlgorithm or not encrypted_channel:
        try:
            decrypted = _CIPHERS[token.EncryptionAlgorithm or ""](key, secret)
            secret = decrypted[4 : 4 + struct.unpack_from("<I", decrypted)[0]]
        except (KeyError, ValueError, struct.error):
            raise Refusal(Reason.BAD_LOGIN, "the password was not encrypted as the endpoint asks") from None
        if not secret.endswith(nonce):
            raise Refusal(Reason.BAD_LOGIN, "the password was encrypted for another session")
        secret = secret[: -len(nonce)]
    return token.UserName or "", secret.decode(errors="replace")
