"""Opens listening sockets, with a clear message when that fails, and sets up the ones that they accept."""

import contextlib
import errno
import ipaddress
import socket

from fccu_simulator.errors import FccuError


def bind(host: str, port: int) -> socket.socket:
    """Return a listening socket. Port 0 means any free port."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=128)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise FccuError(
                f"port {port} on {host} is in use; stop what holds it, or give another --port"
            ) from None
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise FccuError(f"cannot listen on {host}, port {port}: {cause}") from None


def bind_preferring(host: str, port: int | None, usual: int) -> socket.socket:
    """Bind `port`, which must be free. If it is None, bind `usual`, or any free port if that is in use."""
    try:
        return bind(host, usual if port is None else port)
    except FccuError:
        if port is not None:
            raise
        return bind(host, 0)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def authority(listening: socket.socket) -> str:
    """The host and port at which a client on this machine reaches the socket."""
    host, port = listening.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def configure_accepted(accepted: socket.socket) -> None:
    """Send small messages at once, and notice within about a minute that the other machine has gone."""
    # asyncio turns Nagle's algorithm off only on sockets that it made itself.
    accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    accepted.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}.items():
        with contextlib.suppress(AttributeError, OSError):  # Not every system has these options.
            accepted.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
