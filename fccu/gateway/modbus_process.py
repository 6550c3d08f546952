"""The Modbus gateway that `--modbus` starts beside a server."""

import contextlib
import secrets
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fccu.run.child_process import ChildProcess, arguments
from fccu_opcua_server.security.accounts import make_account
from fccu_opcua_server.server import Endpoint
from fccu_opcua_server.sockets import authority
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import Role


@contextlib.contextmanager
def with_gateway(
    endpoint: Endpoint,
    address: tuple[str, int] | None,
    role: Role,
    certificates: Path | None,
    lockstep_only: bool = False,
) -> Iterator[Endpoint]:
    """Run a gateway at `address`, if one is given. Yield the endpoint to serve, which has any login that it needs."""
    if address is None:
        yield endpoint
        return
    policy, login = endpoint.access_policy, {"FCCU_USER": ""}
    if policy.trust:
        raise FccuError("--trust cannot go with --modbus; leave that out, and start `fccu modbus` yourself")
    if policy.accounts:
        user, password = f"modbus-{secrets.token_hex(4)}", secrets.token_urlsafe()
        policy = replace(policy, accounts={**policy.accounts, user: make_account(role, password)})
        login = {"FCCU_USER": user, "FCCU_PASSWORD": password}
    options = arguments(
        url=f"opc.tcp://{authority(endpoint.listening)}",
        host=address[0],
        port=address[1],
        wait="forever",
        encrypt=policy.encrypted_only,
        certificates=certificates,
        lockstep_only=lockstep_only,
    )
    child = ChildProcess("modbus", *options, env=login)
    try:
        while not (report := child.report()) and not child.gone:
            pass
        if "address" not in report:
            cause = report.get("cause", "the gateway did not start")
            raise FccuError(f"--modbus: {cause.replace('another --port', 'another')}")
        print(
            f"Modbus TCP at {report['address']} takes a PLC's writes once it sets coil 0.",
            file=sys.stderr,
            flush=True,
        )
        yield replace(endpoint, access_policy=policy)
    finally:
        child.stop(grace=2.0)
