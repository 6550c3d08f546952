"""Access to the station: secret links, logins, and the checks on the Host and Origin headers."""

import ipaddress
import secrets
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from fccu.station.logins import account_digest
from fccu.station.seat import Forbidden, Seat
from fccu.station.session_files import Role, SavedLink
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
        self.seats: Sequence[Seat] = ()
        self._links: dict[str, SavedLink] = {}
        self._on_change: Callable[[], None] = lambda: None

    def offer(
        self,
        seats: Sequence[Seat],
        links: dict[str, SavedLink] | None = None,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """Serve these seats. A session that resumes gives its `links`, and saves them `on_change`."""
        self.seats, self._links, self._on_change = seats, {} if links is None else links, on_change
        self._remove(lambda link: link.account != account_digest(self.access_policy, link.user))

    def _remove(self, has_ended: Callable[[SavedLink], bool]) -> None:
        for token in [token for token, link in self._links.items() if has_ended(link)]:
            del self._links[token]
        self._on_change()

    def link(self, seat: Seat, role: Role, user: str = "") -> str:
        """Return the secret path of a seat's page for a role. Each login has paths of its own."""
        account = account_digest(self.access_policy, user)
        wanted = SavedLink(seat=self.seats.index(seat), role=role, user=user, account=account)
        token = next((token for token, link in self._links.items() if link == wanted), None)
        if token is None:
            self._links[token := secrets.token_urlsafe(16)] = wanted
            self._on_change()
        return f"/{token}/"

    def revoke(self, seat: Seat, role: Role) -> None:
        self._remove(lambda link: self.seats[link.seat] is seat and link.role == role)

    def is_valid(self, request: web.Request) -> bool:
        return request.match_info["token"] in self._links

    def _link_of(self, request: web.Request) -> SavedLink:
        if not self.is_valid(request):
            raise web.HTTPNotFound(text="This link is not, or is no longer, one of this station's.")
        return self._links[request.match_info["token"]]

    def authenticate(self, request: web.Request) -> Credential:
        link = self._link_of(request)
        return Credential(self.seats[link.seat], link.role)

    def user(self, request: web.Request) -> str:
        """Return the login to which the request's link was given. It is empty if there are no logins."""
        return self._link_of(request).user

    def instructors_seat(self, request: web.Request) -> Seat:
        seat, role = self.authenticate(request)
        if role != "instructor":
            raise Forbidden("that is for the instructor")
        return seat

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
