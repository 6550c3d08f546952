"""The users file: names, roles and hashed passwords."""

import hashlib
import hmac
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.files.loading import read_toml
from fccu_simulator.files.schema import Section, parse, within
from fccu_simulator.tags.table import Role

COST = 15  # scrypt's N is 2 to this power
SHORTEST_PASSWORD = 8
RESERVED = ("admin", "anonymous", "plant", "scenario")
"""The event log uses the last three names. The first is asyncua's built-in user, which is always refused."""
_HASH = re.compile(r"scrypt\$(1[0-7])\$([0-9a-f]{32})\$([0-9a-f]{64})")


def _check_hash(text: str) -> str:
    if not _HASH.fullmatch(text):
        raise ValueError("this is not a password hash; set the password with `fccu user add`")
    return text


def _digest(password: str, salt: str, cost: int) -> str:
    return hashlib.scrypt(
        password.encode(), salt=bytes.fromhex(salt), n=2**cost, r=8, p=1, maxmem=2**28, dklen=32
    ).hex()


class Account(Section):
    role: Role
    """What the user may read, write and call."""
    password_hash: Annotated[str, AfterValidator(_check_hash)]
    """The password's scrypt hash, with its cost and salt."""

    def accepts(self, password: str) -> bool:
        _, cost, salt, digest = self.password_hash.split("$")
        return hmac.compare_digest(_digest(password, salt, int(cost)), digest)


class UsersFile(Section):
    users: dict[str, Account] = Field(default_factory=dict)
    """The accounts, by user name."""


def make_account(role: Role, password: str, cost: int = COST) -> Account:
    if len(password) < SHORTEST_PASSWORD:
        raise FccuError(f"a password has at least {SHORTEST_PASSWORD} characters")
    salt = secrets.token_hex(16)
    return Account(role=role, password_hash=f"scrypt${cost}${salt}${_digest(password, salt, cost)}")


def check_user_name(name: str) -> None:
    if not re.fullmatch(r"[\w.@-]{1,64}", name):
        raise FccuError(f"{name!r:.70} cannot be a user's name: use 1 to 64 letters, digits and . @ _ -")
    if name.lower() in RESERVED:
        raise FccuError(f"the user name {name!r} is reserved")


def load_accounts(path: Path) -> dict[str, Account]:
    if not os.path.exists(path):  # noqa: PTH110, as Path.exists raises in a folder that is closed to us
        raise FccuError(
            f"{path}: there is no such file, so nobody could log in; "
            "make it with `fccu user add NAME --role ROLE`, once for each user"
        )
    data = read_toml(path, formats.USERS)
    with within(path):
        accounts = parse(UsersFile, data).users
        for name in accounts:
            check_user_name(name)
    return accounts


def save_accounts(path: Path, accounts: Mapping[str, Account]) -> None:
    tables = [
        f'\n[users."{name}"]\nrole = "{account.role}"\npassword_hash = "{account.password_hash}"\n'
        for name, account in accounts.items()
    ]
    try:
        write_atomically(path, f"format = {formats.USERS.version}\n{''.join(tables)}".encode())
    except OSError as error:
        raise FccuError(f"{path}: {error.strerror}") from None
