"""Decides which clients may connect, and which role each one gets."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field

from fccu_opcua_server.security.accounts import COST, Account
from fccu_opcua_server.security.trust_list import TrustList
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.tags.table import Role

ANONYMOUS = "anonymous"
_DUMMY_HASH = f"scrypt${COST}${'0' * 32}${'0' * 64}"


@dataclass(frozen=True, eq=False)
class Caller:
    """The user and role of one session. Two sessions of the same user are different callers."""

    user: str
    role: Role
    address: str

    @property
    def name(self) -> str:
        return f"{self.user} at {self.address}"

    def require(self, allowed: frozenset[Role], action: str) -> None:
        if self.role not in allowed:
            roles = " or ".join(role for role in Role if role in allowed)
            raise Refusal(
                Reason.DENIED, f"only the role {roles} may {action}, and {self.user} is {self.role}"
            )


@dataclass(frozen=True)
class AccessPolicy:
    """The default lets anonymous clients do everything, which is right only on loopback."""

    accounts: Mapping[str, Account] = field(default_factory=dict)
    anonymous: Role | None = Role.INSTRUCTOR
    encrypted_only: bool = False
    trust: TrustList | None = None
    _hashing: asyncio.Lock = field(default_factory=asyncio.Lock)

    def check_channel(self, encrypted: bool, certificate: bytes | None) -> None:
        if self.encrypted_only and not encrypted:
            raise Refusal(Reason.INSECURE, "this server takes only encrypted channels")
        if self.trust and not (certificate and self.trust.accepts(certificate)):
            raise Refusal(Reason.UNTRUSTED, "the client's certificate is not on the trust list")

    async def role_of(self, user: str | None, password: str) -> Role:
        if user is None:
            if self.anonymous is None:
                raise Refusal(Reason.LOGIN_NEEDED, "this server needs a user name and a password")
            return self.anonymous
        # An unknown name is hashed too, so that the response time does not show which names exist.
        # Hashes run one at a time in another thread, so that they do not delay the clock.
        account = self.accounts.get(user) or Account(role=Role.VIEWER, password_hash=_DUMMY_HASH)
        async with self._hashing:
            if await asyncio.to_thread(account.accepts, password):
                return account.role
        raise Refusal(Reason.DENIED, f"wrong user name or password for {user!r:.70}")
