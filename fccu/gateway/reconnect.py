"""Keeping a connection to an OPC UA server, for both ends of a gateway."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import NoReturn

from fccu_controllers.runtime.opcua_connection import CONNECTION_ERRORS, describe_connection_error
from fccu_simulator.errors import FccuError

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 2.0  # s between tries

log = logging.getLogger(__name__)


async def stay_connected(
    peer: str, wait: float, session: Callable[[Callable[[], None]], Awaitable[None]]
) -> NoReturn:
    """Run `session` again whenever it fails. It calls its argument once it has joined the server.

    Until it has joined once, a refusal ends the program, and so does a failure after `wait` seconds.
    """
    deadline, pause, logged_cause, has_joined = monotonic() + wait, FIRST_PAUSE, "", False

    def joined() -> None:
        nonlocal pause, logged_cause, has_joined
        pause, logged_cause, has_joined = FIRST_PAUSE, "", True
        log.info("connected to %s", peer)

    while True:
        try:
            await session(joined)
        except (FccuError, *CONNECTION_ERRORS) as error:
            cause = describe_connection_error(error)
            if not has_joined and isinstance(error, FccuError):
                raise
            if not has_joined and monotonic() >= deadline:
                raise FccuError(f"cannot connect to {peer}: {cause}") from None
            if cause != logged_cause:
                log.info("waiting for %s: %s", peer, logged_cause := cause)
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)
