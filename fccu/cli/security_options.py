"""The options that say who may connect to a server, and how a client logs in."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fccu.cli import options
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import DEFAULT_PORT
from fccu_simulator.tags.table import Role

if TYPE_CHECKING:
    from fccu_controllers.runtime.opcua_connection import ConnectionSettings
    from fccu_opcua_server.server import Endpoint

PATH = click.Path(path_type=Path)
PASSWORD = "FCCU_PASSWORD"

certificates = click.option(
    "--certificates",
    type=PATH,
    metavar="DIR",
    help="The folder for this program's own certificate and key.  [default: the user's data folder]",
)
password_file = click.option(
    "--password-file",
    type=PATH,
    metavar="FILE",
    help=f"A file whose first line is the password. You can set {PASSWORD} instead.",
)
url = click.option(
    "--url",
    metavar="URL",
    default=f"opc.tcp://127.0.0.1:{DEFAULT_PORT}",
    show_default=True,
    help="The server's address.",
)

endpoint_options = options.stack(
    click.option(
        "--host", metavar="H", default="127.0.0.1", show_default=True, help="The address to listen on."
    ),
    click.option(
        "--port",
        type=options.PORT,
        metavar="P",
        default=DEFAULT_PORT,
        help="The OPC UA port. 0 takes any free port.  [default: 4840]",
    ),
    click.option(
        "--users",
        type=PATH,
        metavar="FILE",
        help="Require a login as one of the users in this file, which `fccu user add` writes.",
    ),
    click.option(
        "--allow-anonymous",
        is_flag=True,
        help="Admit clients that do not log in. With --users they may only read. Without it they may do everything.",
    ),
    click.option("--encrypted-only", is_flag=True, help="Refuse connections that are not encrypted."),
    click.option(
        "--trust",
        type=PATH,
        metavar="DIR",
        help="Admit only clients whose certificate or its issuer is in this folder. This implies --encrypted-only.",
    ),
    click.option(
        "--hostname",
        "hostnames",
        metavar="NAME",
        multiple=True,
        help="A name by which clients reach this machine, to put in the certificate. May be repeated.",
    ),
    certificates,
)
"""A command takes these as keywords, and hands them to `open_endpoint`."""

remote_options = options.stack(
    url,
    click.option(
        "--user",
        metavar="NAME",
        envvar="FCCU_USER",
        help="Log in as this user, over an encrypted connection. You can set FCCU_USER instead.",
    ),
    password_file,
    click.option("--encrypt", is_flag=True, help="Encrypt even without a login."),
    click.option(
        "--server-certificate",
        type=PATH,
        metavar="FILE",
        help="Encrypt, and talk only to the server that has this certificate.",
    ),
    certificates,
)
"""A command takes these as keywords, and hands them to `connection_settings`."""


@contextlib.contextmanager
def open_endpoint(
    host: str,
    port: int,
    users: Path | None,
    allow_anonymous: bool,
    encrypted_only: bool,
    trust: Path | None,
    hostnames: tuple[str, ...],
    certificates: Path | None,
) -> Iterator["Endpoint"]:
    from fccu.certificates import load_or_create_identity
    from fccu_opcua_server.security.accounts import load_accounts
    from fccu_opcua_server.security.authentication import AccessPolicy
    from fccu_opcua_server.security.trust_list import TrustList
    from fccu_opcua_server.server import Endpoint
    from fccu_opcua_server.sockets import bind, is_loopback

    if not (is_loopback(host) or users or allow_anonymous):
        raise FccuError(
            f"--host {host} lets other machines connect; give --users, or --allow-anonymous if they may all write"
        )
    accounts = load_accounts(users) if users else {}
    if users and not accounts:
        raise FccuError(f"{users}: it holds no users; add one with `fccu user add`")
    anonymous: Role | None = Role.INSTRUCTOR
    if users:
        anonymous = Role.VIEWER if allow_anonymous else None
    access_policy = AccessPolicy(
        accounts, anonymous, encrypted_only or trust is not None, TrustList(trust) if trust else None
    )
    with bind(host, port) as listening:
        named = [name for name in (host, *hostnames) if name not in ("", "0.0.0.0", "::")]
        yield Endpoint(listening, load_or_create_identity("server", certificates, named), access_policy)


def connection_settings(
    url: str,
    user: str | None,
    password_file: Path | None,
    encrypt: bool,
    server_certificate: Path | None,
    certificates: Path | None,
) -> "ConnectionSettings":
    from fccu_controllers.runtime.opcua_connection import ConnectionSettings, check_url

    url, password = check_url(url), read_password(password_file) if user else None
    if user and password is None:
        raise FccuError(f"--user {user} needs a password: give --password-file, or set {PASSWORD}")
    if not (user or encrypt or server_certificate):
        return ConnectionSettings(url)
    from fccu.certificates import load_or_create_identity
    from fccu_opcua_server.security.trust_list import read_certificates

    pinned = read_certificates(server_certificate)[0] if server_certificate else None
    return ConnectionSettings(
        url, user, password or "", load_or_create_identity("client", certificates), pinned
    )


def read_password(path: Path | None) -> str | None:
    from fccu_simulator.files.loading import read_text

    if path is None:
        return os.environ.get(PASSWORD)
    if "\ufffd" in (password := read_text(path).partition("\n")[0]):
        raise FccuError(f"{path}: the password holds letters in an unknown encoding; save the file as UTF-8")
    return password
