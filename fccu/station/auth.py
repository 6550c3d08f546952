"""Access to the station: secret links, logins, and the checks on the Host and Origin headers."""

import ipaddress
import secrets
from collections.abc import Collection
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from fccu.station.seat import Role, Seat
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.tags import table

ROLES: dict[table.Role, Role] = {table.Role.INSTRUCTOR: "instructor", table.Role.OPERATOR: "trainee"}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Credential(NamedTuple):
    seat: Seat
    role: Role


class Authenticator:
    """Every page is under /TOKEN/. With a token in the path, not a cookie, one browser can hold both roles."""

    def __init__(self, hostnames: Collection[str], access_policy: AccessPolicy | None) -> None:
        self._hostnames = {"localhost", *(name.lower() for name in hostnames)}
        self.access_policy = access_policy
        """This checks logins. If it is set, a link is given only to someone who has logged in."""
        self._credentials: dict[str, Credential] = {}
        self._tokens: dict[Credential, str] = {}

    def link(self, seat: Seat, role: Role) -> str:
        """Return the secret path of a seat's page for a role. It is valid until the station stops."""
        token = self._tokens.setdefault(granted := Credential(seat, role), secrets.token_urlsafe(16))
        self._credentials[token] = granted
        return f"/{token}/"

    def authenticate(self, request: web.Request) -> Credential:
        if (found := self._credentials.get(request.match_info["token"])) is None:
            raise web.HTTPNotFound(text="This link is not, or is no longer, one of this station's.")
        return found

    def _is_own_host(self, host: str) -> bool:
        """Return whether a Host header names this station.

        An attacker can point a name of their own at this machine, but cannot do so with an IP address.
        """
        try:
            ipaddress.ip_address(host)
        except ValueError:
            return host.lower() in self._hostnames
        return True

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            host = request.url.host or ""
        except ValueError:
            host = ""
        if not self._is_own_host(host):
            raise web.HTTPMisdirectedRequest(
                text="This station does not go by that name; start it with --hostname."
            )
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="A page of another site may not use this station.")
        return await handler(request)


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
