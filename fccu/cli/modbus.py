"""`fccu modbus` and `fccu export modbus`."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from fccu.cli import export, options, security_options
from fccu.gateway.watchdog_time import DEFAULT_WATCHDOG, LONGEST_WATCHDOG, SHORTEST_WATCHDOG, check_watchdog
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError

DEFAULT_MODBUS_PORT = 5020

saved_map = click.option(
    "--map",
    "map_file",
    type=security_options.PATH,
    metavar="FILE",
    help="Keep the addresses and the scaling of this map, which `fccu export modbus` wrote.",
)


def _to_address(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    parts = re.fullmatch(r"(?:\[?([^][]+)\]?:)?(\d{1,5})", text)
    if not parts or int(parts[2]) > 65535:
        raise click.BadParameter(f"{text!r} is not PORT or HOST:PORT, such as {DEFAULT_MODBUS_PORT}")
    return parts[1] or "127.0.0.1", int(parts[2])


modbus_option = click.option(
    "--modbus",
    metavar="PORT",
    callback=_to_address,
    help="Also serve Modbus TCP on this port. It has no login, so it listens on loopback unless you give HOST:PORT.",
)


def _to_watchdog(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        return check_watchdog(options.to_seconds(context, option, text) or 0.0)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@security_options.remote_options
@click.option(
    "--host",
    metavar="H",
    default="127.0.0.1",
    show_default=True,
    help="The address to listen on. Modbus has no login, so whoever reaches it can write.",
)
@click.option(
    "--port",
    type=options.PORT,
    metavar="P",
    default=DEFAULT_MODBUS_PORT,
    help=f"The Modbus port. 0 takes any free port.  [default: {DEFAULT_MODBUS_PORT}]",
)
@click.option(
    "--word-order",
    type=click.Choice(["high-first", "low-first"]),
    default="high-first",
    show_default=True,
    help="Which half of a float is at the lower address.",
)
@click.option(
    "--watchdog",
    metavar="T",
    default=f"{DEFAULT_WATCHDOG:g} s",
    show_default=True,
    callback=_to_watchdog,
    help=f"Drop the enable after this much wall time without a write: {SHORTEST_WATCHDOG:g} to {LONGEST_WATCHDOG:g} s.",
)
@saved_map
@options.wait("5 s", "a server that is not up yet")
@options.supervised
# `fccu test` gives --lockstep-only unless it has --free-run.
@click.option("--lockstep-only", is_flag=True, hidden=True)
def modbus(
    host: str,
    port: int,
    word_order: str,
    watchdog: float,
    map_file: Path | None,
    wait: float,
    supervised: bool,
    lockstep_only: bool,
    **remote: Any,
) -> None:
    """Serve a running plant over Modbus TCP, for a PLC.

    Writes act only while coil 0, the enable, is set. `fccu export modbus` lists the registers.
    """
    stop = StopRequest(supervised)
    import logging

    from fccu.gateway.handshake import Handshake
    from fccu.gateway.map_file import read_map
    from fccu.gateway.modbus_registers import Registers
    from fccu.gateway.modbus_server import ModbusServer
    from fccu.gateway.plant_link import PlantLink
    from fccu.gateway.process import run_until_stopped
    from fccu.run.child_process import tell_parent
    from fccu_opcua_server.sockets import authority, bind, is_loopback

    options.start_logging(quiet=supervised)
    log = logging.getLogger(__name__)
    try:
        settings = security_options.connection_settings(**remote)
        saved = read_map(map_file) if map_file else {}
        with bind(host, port) as listening:
            if supervised:
                tell_parent(address=authority(listening))
            log.info("serving Modbus TCP at %s", authority(listening))
            if not is_loopback(host):
                log.warning(
                    "Modbus has no login: whoever reaches this port on %s can operate the plant", host
                )
            link = PlantLink(settings, f"PLC on Modbus port {listening.getsockname()[1]}")
            handshake = Handshake(link, watchdog, lockstep_only)
            server = ModbusServer(Registers(link, handshake, saved, word_order == "low-first"))
            run_until_stopped(stop, link.run(wait), handshake.run(), server.run(listening))
    except FccuError as error:
        if not supervised:
            raise
        tell_parent(cause=str(error))
        sys.exit(1)


@export.export.command("modbus")
@click.option("--plant", metavar="P", default="reference", show_default=True, help="The plant.")
@saved_map
@export.out_file
def export_modbus(plant: str, map_file: Path | None, out: Path, overwrite: bool) -> None:
    """Write a plant's Modbus register map as CSV. No server is needed."""
    from fccu.gateway.exposed_tags import exposed
    from fccu.gateway.map_file import read_map, write_map
    from fccu.gateway.register_map import RegisterMap
    from fccu_opcua_server.runtime.clock import CLOCK_TAGS
    from fccu_simulator.config.plant import load_plant

    saved = read_map(map_file) if map_file else {}
    register_map = RegisterMap(exposed([*load_plant(plant).tags.values(), *CLOCK_TAGS]), saved)
    with export.writing(out, overwrite) as file:
        write_map(register_map, file)
    click.echo(f"Wrote {out}")
    if register_map.unpinned:
        click.echo(f"It has tags of your own. To keep their addresses as the plant changes, give --map {out}")


COMMANDS = (modbus,)
