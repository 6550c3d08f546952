"""`fccu train` and `fccu station`."""

from pathlib import Path
from typing import Any

import click

from fccu.cli import options, security_options
from fccu.run.shutdown import StopRequest
from fccu.station import STATION_PORT
from fccu_simulator.errors import FccuError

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


@click.command()
@click.argument("exercise", required=False)
@click.option(
    "--course",
    metavar="EXERCISE",
    multiple=True,
    help="An exercise of the course. Repeatable.  [default: all bundled ones]",
)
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
    help="Draw every seat's first attempt from this seed.  [default: a new one for each attempt]",
)
@options.out(
    "Where the records go.  [default: results/course, or for one exercise a new folder under results]"
)
@site_options
@options.supervised
# With --restarted, the station's process takes over from one that was killed.
@click.option("--restarted", is_flag=True, hidden=True)
def train(
    exercise: str | None,
    course: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
    users: Path | None,
    supervised: bool,
    restarted: bool,
    **given: Any,
) -> None:
    """Start an exercise, or with no EXERCISE a course, in the web station.

    It prints a link for each trainee and one for the instructor. `fccu list` names the exercises. Every attempt
    is kept, and the same command resumes a session that was killed.
    """
    if supervised and out:
        _run_training_station(out, restarted)
        return
    from fccu.station.session_files import Settings
    from fccu.station.supervisor import check_exercise, run_session
    from fccu.training.course import course_files
    from fccu_simulator.files.loading import locate

    options.start_logging(quiet=True)
    for name in course if exercise is None else (exercise, *course):
        check_exercise(locate("exercise", name))
    settings = Settings(
        exercise=None if exercise is None else locate("exercise", exercise).resolve(),
        course=course_files(exercise, course),
        users=users,
        **given,
    )
    run_session(settings, out, overwrite)


def _run_training_station(folder: Path, restarted: bool) -> None:
    stop = StopRequest(supervised=True)
    import asyncio

    from fccu.run.child_process import tell_parent
    from fccu.station.training_station import run_station

    options.start_logging(quiet=True)
    try:
        asyncio.run(run_station(folder, restarted, stop))
    except FccuError as error:
        tell_parent(cause=str(error))
        raise SystemExit(2) from None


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
    from fccu.station.web_server import open_site, serve_station

    options.start_logging(quiet=True)
    seat = Seat("", PlantClient(security_options.connection_settings(**remote)))
    with open_site(host, port, users, hostnames) as site:
        asyncio.run(serve_station(site, seat, stop, wait))


COMMANDS = (train, station)
