"""The logins to a station's pages."""

import hashlib
from pathlib import Path

from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_opcua_server.sockets import is_loopback
from fccu_simulator.errors import FccuError


def load_access_policy(host: str, users: Path | None) -> AccessPolicy | None:
    if not (is_loopback(host) or users):
        raise FccuError(f"--host {host} lets other machines in, so they must log in; give --users")
    return AccessPolicy(load_accounts(users), anonymous=None) if users else None


def account_digest(access_policy: AccessPolicy | None, user: str) -> str:
    """Return a text that changes when the user is removed, or gets another role or password."""
    if access_policy is None:
        return ""
    account = access_policy.accounts.get(user)
    return hashlib.sha256((account.model_dump_json() if account else "").encode()).hexdigest()
