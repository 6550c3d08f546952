"""`fccu bridge`."""

from pathlib import Path
from typing import Any

import click

from fccu.cli import options, security_options
from fccu.run.shutdown import StopRequest


@click.command()
@click.argument("path", metavar="FILE", type=security_options.PATH)
@security_options.remote_options
@options.wait("5 s", "a plant or a PLC that is not up yet")
def bridge(path: Path, wait: float, **remote: Any) -> None:
    """Copy tags between a running plant and a PLC that is an OPC UA server.

    FILE is a bridge file, which gives the PLC's address and maps tags to its nodes. --url and the login options are
    for the plant.
    """
    stop = StopRequest()
    from fccu.certificates import load_or_create_identity
    from fccu.gateway.bridge import Bridge
    from fccu.gateway.bridge_file import load_bridge
    from fccu.gateway.handshake import Handshake
    from fccu.gateway.plant_link import PlantLink
    from fccu.gateway.plc_session import PlcSecrets
    from fccu.gateway.process import run_until_stopped
    from fccu_opcua_server.security.trust_list import read_certificates
    from fccu_simulator.engine.input_ownership import MAX_NAME
    from fccu_simulator.text import printable

    options.start_logging(quiet=False)
    file = load_bridge(path)
    plc = file.plc
    secrets = PlcSecrets(
        (plc.password_file and security_options.read_password(plc.password_file)) or "",
        None if plc.security == "None" else load_or_create_identity("client", remote["certificates"]),
        read_certificates(plc.certificate)[0] if plc.certificate else None,
    )
    link = PlantLink(
        security_options.connection_settings(**remote), printable(f"PLC of {path.name}")[:MAX_NAME]
    )
    handshake = Handshake(link, file.watchdog)
    copier = Bridge(path, file, secrets, link, handshake)
    run_until_stopped(stop, link.run(wait), handshake.run(), copier.run(wait))


COMMANDS = (bridge,)
