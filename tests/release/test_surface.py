"""A program written against a release keeps working in every later one."""

import pytest
from release import probes, runs, surface
from release.comparison import RELEASES, broken_promises, read_json

import fccu.cli

PLANTS = [
    pytest.param(release, plant, id=f"{release.name}-{plant}", marks=pytest.mark.slow)
    for release in RELEASES
    for plant in read_json(release / "surface.json")["plants"]
    if plant != "unit"
]
# Requests that a release refused, and that are served now on purpose. Each may only become Good.
SERVED_NOW = [
    # A raw read with an open end is what `read_raw_history()` of asyncua and the example of Eclipse Milo send.
    "/history/only a start: 'BadHistoryOperationInvalid' became 'Good'",
]


@pytest.fixture
def released(release):
    return read_json(release / "surface.json")


def test_no_command_argument_or_option_has_left(released):
    assert broken_promises(released["commands"], surface.describe_command(fccu.cli.fccu)) == []


def test_no_name_member_or_parameter_of_the_python_api_has_left(released):
    assert broken_promises(released["python"], surface.describe_api()) == []


def test_no_bundled_name_has_left(released):
    assert broken_promises(released["bundled"], surface.bundled_names()) == []


@pytest.mark.usefixtures("stored_files")
async def test_the_unit_keeps_its_tags_methods_and_status_codes(released, start):
    url = start(*runs.serve_with_users("unit")).url
    assert broken_promises(released["plants"]["unit"], await surface.describe_address_space(url)) == []
    changes = broken_promises(released["status codes"], await probes.status_codes(url))
    assert [change for change in changes if change not in SERVED_NOW] == []


@pytest.mark.usefixtures("stored_files")
@pytest.mark.parametrize(("release", "plant"), PLANTS)
async def test_each_other_plant_keeps_its_tags_and_methods(released, plant, start):
    url = start(*runs.serve_with_users(plant)).url
    assert broken_promises(released["plants"][plant], await surface.describe_address_space(url)) == []


@pytest.mark.usefixtures("stored_files")
async def test_the_station_answers_every_released_route(released, start):
    training = start(*runs.train_with_users())
    try:
        assert broken_promises(released["routes"], await probes.routes(runs.station_address(training))) == []
    finally:
        training.popen.terminate()
        training.finish()
