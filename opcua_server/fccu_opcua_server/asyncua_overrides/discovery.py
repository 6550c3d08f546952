"""The GetEndpoints and FindServers services (OPC UA Part 4, 5.5).

asyncua 2.1.0 ignores the transport profiles that a client asks for, takes the start of a server's URI for the whole
of it, and leaves the brackets off an IPv6 address.
"""

import contextlib
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua

from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.asyncua_overrides.secure_channel import LONGEST_URL


def as_reached(
    endpoints: list[ua.EndpointDescription], asked_url: str | None, request: Request
) -> list[ua.EndpointDescription]:
    """Return the endpoints at the address that the client used, which may be that of a tunnel or a router."""
    host, port = request.channel.local_address
    authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    with contextlib.suppress(ValueError):
        authority = urlsplit((asked_url or "")[:LONGEST_URL]).netloc or authority
    url: Any = f"opc.tcp://{authority}"
    return [
        replace(each, EndpointUrl=url, Server=replace(each.Server, DiscoveryUrls=[url])) for each in endpoints
    ]


def get_endpoints(
    endpoints: list[ua.EndpointDescription], params: ua.GetEndpointsParameters, request: Request
) -> None:
    wanted = [
        each for each in endpoints if not params.ProfileUris or each.TransportProfileUri in params.ProfileUris
    ]
    request.respond(ua.GetEndpointsResponse(Endpoints=as_reached(wanted, params.EndpointUrl, request)))


def find_servers(
    endpoints: list[ua.EndpointDescription], params: ua.FindServersParameters, request: Request
) -> None:
    server = as_reached(endpoints[:1], params.EndpointUrl, request)[0].Server
    wanted = not params.ServerUris or server.ApplicationUri in params.ServerUris
    request.respond(ua.FindServersResponse(Servers=[server] if wanted else []))
