"""`fccu control` and `fccu health`: clients of a server."""

import sys
from typing import Any

import click

from fccu.cli import options, security_options
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError


@click.command()
@click.argument("controller", metavar="C")
@security_options.remote_options
@options.wait("5 s", "a server that is not up yet")
@click.option(
    "--delay",
    metavar="T",
    callback=options.to_seconds,
    help="Delay each answer by this much wall time, to try a slow controller.",
)
@options.supervised
def control(controller: str, wait: float, delay: float | None, supervised: bool, **remote: Any) -> None:
    """Run controller C against a server.

    C is a bundled controller's name, or a controller file. If the connection is lost, the controller keeps trying to
    reconnect, and then takes over without a bump.
    """
    stop = StopRequest(supervised)
    import asyncio
    import contextlib

    from fccu.run.child_process import tell_parent
    from fccu_controllers.config import load_controller
    from fccu_controllers.runtime.opcua_client import ControllerClient
    from fccu_controllers.runtime.user_law_loader import LawError

    options.start_logging(quiet=supervised)
    client = ControllerClient(
        load_controller(controller), security_options.connection_settings(**remote), wait, delay or 0.0
    )

    async def until_stopped() -> None:
        task, loop = asyncio.create_task(client.run()), asyncio.get_running_loop()
        stop.on_request = lambda: loop.call_soon_threadsafe(task.cancel)
        if stop.requested:
            task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    try:
        asyncio.run(until_stopped())
    except FccuError as error:
        if supervised:
            tell_parent(cause=str(error))
            sys.exit(1)
        if isinstance(error, LawError):
            raise click.ClickException(str(error)) from None
        raise


@click.command()
@security_options.url
def health(url: str) -> None:
    """Check that a server answers.

    The exit status is 0 if it does, and 1 if not. No login is needed.
    """
    import asyncio

    from asyncua import Client

    from fccu_controllers.runtime.opcua_connection import (
        CONNECTION_ERRORS,
        TIMEOUT,
        check_url,
        describe_connection_error,
    )

    options.start_logging(quiet=True)
    try:
        # Discovery needs no login, so the check holds no secret.
        asyncio.run(Client(check_url(url), TIMEOUT).connect_and_get_server_endpoints())
    except CONNECTION_ERRORS as error:
        raise click.ClickException(f"no server at {url}: {describe_connection_error(error)}") from None
    click.echo(f"{url} answers")


COMMANDS = (control, health)
