"""`fccu user`: adding and removing the users of a server."""

import sys
from pathlib import Path

import click

from fccu.cli.security_options import PASSWORD, PATH, password_file, read_password
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.tags.table import Role

users_file = click.option(
    "--users", type=PATH, metavar="FILE", default="users.toml", show_default=True, help="The users file."
)


@click.group()
def user() -> None:
    """Manage the users of `fccu serve --users FILE`."""


@user.command()
@click.argument("name")
@click.option(
    "--role", type=click.Choice([role.value for role in Role]), required=True, help="What the user may do."
)
@users_file
@password_file
def add(name: str, role: str, users: Path, password_file: Path | None) -> None:
    """Add the user NAME, or replace that user's role and password.

    It asks for the password, unless --password-file or FCCU_PASSWORD gives it. A server reads the users file only
    when it starts.
    """
    from fccu_opcua_server.security.accounts import (
        check_user_name,
        load_accounts,
        make_account,
        save_accounts,
    )

    check_user_name(name)
    accounts, password = load_accounts(users) if users.exists() else {}, read_password(password_file)
    if password is None and not sys.stdin.isatty():
        raise FccuError(
            f"there is no terminal to ask for the password; give --password-file, or set {PASSWORD}"
        )
    if password is None:
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    save_accounts(users, accounts | {name: make_account(Role(role), password)})
    click.echo(f"{'Replaced' if name in accounts else 'Added'} {name}, {role}, in {users}")


@user.command()
@click.argument("name")
@users_file
def remove(name: str, users: Path) -> None:
    """Remove the user NAME."""
    from fccu_opcua_server.security.accounts import load_accounts, save_accounts

    accounts = load_accounts(users)
    if accounts.pop(name, None) is None:
        raise FccuError(f"{users}: {unknown_name('user', name, accounts)}")
    save_accounts(users, accounts)


COMMANDS = (user,)
