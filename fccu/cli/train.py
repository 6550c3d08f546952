"""`fccu train` and `fccu station`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fccu.cli import options, security_options
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError

if TYPE_CHECKING:
    from fccu.station.web_server import Site

STATION_PORT = 8840
MAX_SEATS = 50

site_options = options.stack(
    click.option(
        "--host", metavar="H", default="127.0.0.1", show_default=True, help="The address of the pages."
    ),
    click.option(
        "--port",
        type=options.PORT,
        metavar="P",
        help=f"Their port.  [default: {STATION_PORT}, or any free one]",
    ),
    click.option(
        "--users",
        type=security_options.PATH,
        metavar="FILE",
        help="Require a login, from this file of `fccu user add`.",
    ),
    click.option(
        "--hostname",
        "hostnames",
        metavar="NAME",
        multiple=True,
        help="A name that browsers use for this machine. Repeatable.",
    ),
)


@contextlib.contextmanager
def open_site(
    host: str, port: int | None, users: Path | None, hostnames: tuple[str, ...]
) -> Iterator["Site"]:
    from fccu.station.auth import Authenticator
    from fccu.station.web_server import Site
    from fccu_opcua_server.security.accounts import load_accounts
    from fccu_opcua_server.security.authentication import AccessPolicy
    from fccu_opcua_server.sockets import bind_preferring, is_loopback

    if not (is_loopback(host) or users):
        raise FccuError(f"--host {host} lets other machines in, so they must log in; give --users")
    authenticator = Authenticator(
        (host, *hostnames), AccessPolicy(load_accounts(users), anonymous=None) if users else None
    )
    with bind_preferring(host, port, STATION_PORT) as listening:
        yield Site(listening, authenticator)


@click.command()
@click.argument("exercise")
@click.option(
    "--speed",
    type=options.to_speed,
    metavar="N",
    help="Simulated seconds per wall second.  [default: the exercise's]",
)
@click.option(
    "--seats",
    type=click.IntRange(1, MAX_SEATS),
    metavar="N",
    default=1,
    show_default=True,
    help="Trainees, each with a plant of their own.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Draw every seat's fault from this seed.  [default: a new one for each seat]",
)
@options.out("Where the debrief and the recording go.  [default: a new folder under results]")
@site_options
def train(
    exercise: str,
    speed: float | None,
    seats: int,
    seed: int | None,
    out: Path | None,
    overwrite: bool,
    **site: Any,
) -> None:
    """Start an exercise: its plant, a controller and the web station.

    It prints a link for each trainee and one for the instructor. `fccu list` names the exercises.
    """
    import asyncio

    from fccu.results.folder import DEBRIEF_FILE, SCORES_FILE, prepare_folder
    from fccu.run.in_process import InProcessRun
    from fccu.station.seat_processes import training_seats
    from fccu.station.web_server import serve_station
    from fccu.training.reference_run import exercise_of
    from fccu_controllers.config import load_controller
    from fccu_simulator.config.scenario import load_scenario
    from fccu_simulator.files.loading import locate

    options.start_logging(quiet=True)
    path = locate("exercise", exercise)
    scenario = load_scenario(path)
    own_speed, controller = exercise_of(scenario).speed, scenario.controller
    if controller != "none":
        controller = str(locate("controller", controller))
        InProcessRun(scenario, load_controller(controller))
    with open_site(**site) as opened:
        folder, stop = prepare_folder(out, scenario.name, overwrite, [SCORES_FILE]), StopRequest()
        folders = {"": folder}
        if seats > 1:
            folders = {
                f"Seat {n}": prepare_folder(folder / f"seat-{n}", "", overwrite) for n in range(1, seats + 1)
            }
        speed, scores = speed or own_speed, folder / SCORES_FILE if seats > 1 else None
        with training_seats(str(path), scenario, controller, speed, folders, seed) as started_seats:
            for seat in started_seats:
                click.echo(
                    f"{seat.name + ': the' if seat.name else 'The'} plant is at {seat.client.remote.url}"
                )
            click.echo("Ctrl-C ends the session.")
            asyncio.run(serve_station(opened, started_seats, stop, 30, scores))
    if scores:
        click.echo(f"Scores and debriefs: {folder}")
    elif (folder / DEBRIEF_FILE).exists():
        click.echo(f"Debrief: {folder / DEBRIEF_FILE}")
    elif out is None:
        folder.rmdir()


@click.command()
@security_options.remote_options
@options.wait("5 s", "a server that is not up yet")
@site_options
@options.supervised
def station(
    wait: float,
    supervised: bool,
    host: str,
    port: int | None,
    users: Path | None,
    hostnames: tuple[str, ...],
    **remote: Any,
) -> None:
    """Serve the web station for a plant that is already running.

    --user is the station's own login to the plant; --users holds the logins to its pages.
    """
    stop = StopRequest(supervised)
    import asyncio

    from fccu.station.opcua_client import PlantClient
    from fccu.station.seat import Seat
    from fccu.station.web_server import serve_station

    options.start_logging(quiet=True)
    seat = Seat("", PlantClient(security_options.connection_settings(**remote)))
    with open_site(host, port, users, hostnames) as site:
        asyncio.run(serve_station(site, [seat], stop, wait))


COMMANDS = (train, station)
