"""What only an instructor may know reaches nobody else, by any service."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from asyncua import ua
from link import node
from support import toml, until, users_file

from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.errors import SolverError
from fccu_simulator.tags.table import Role

DENIED = {"BadUserAccessDenied"}


@pytest.mark.slow
async def test_a_viewer_learns_nothing_of_the_incidents_of_complex(serve, join, tmp_path):
    policy = AccessPolicy(accounts=load_accounts(users_file(tmp_path)))
    plant = toml(tmp_path, "fragile", 'model = "complex"\nparameters.incidents.cyclone_temperature = 500')
    server = await serve(plant=plant, access_policy=policy)
    instructor, viewer = await join(server, user="instructor"), await join(server, user="viewer")
    tags, start = server.simulation.tags, datetime.now(UTC) - timedelta(hours=1)
    hidden = [name for name, tag in tags.items() if Role.VIEWER not in tag.readers]
    live = []
    subscription = await viewer.client.create_subscription(
        10, SimpleNamespace(event_notification=live.append)
    )
    await subscription.subscribe_events()
    await instructor.call("Simulation.Reset")
    assert await instructor.write("Malfunctions.AirBlowerTrip", 1.0) == "Good"
    await instructor.call("Simulation.Step", 30.0)
    await instructor.write("Simulation.Speed", 2.0)
    await until(lambda: any(event.SourceName == "Simulation.Speed" for event in live))

    end = datetime.now(UTC) + timedelta(seconds=1)
    everything = await instructor.client.nodes.server.read_event_history(start, end)
    assert any(event.SourceName.startswith("Incidents.") for event in everything)
    for events in (live, await viewer.client.nodes.server.read_event_history(start, end)):
        assert any(event.SourceName.startswith("Alarms.") for event in events)
        texts = " ".join(f"{event.SourceName} {event.Message.Text}" for event in events)
        assert [name for name in hidden if name in texts] == []

    nodes = [*map(viewer.node, hidden)]
    assert {data.StatusCode.name for data in await viewer.client.read_attributes(nodes)} == DENIED
    assert {code.name for code in await subscription.subscribe_data_change(nodes)} == DENIED
    count = ua.NodeId(ua.ObjectIds.AggregateFunction_Count)
    for details in (
        ua.ReadRawModifiedDetails(False, start, end, 0, True),
        ua.ReadAtTimeDetails([end], True),
        ua.ReadProcessedDetails(start, end, 0, [count] * len(hidden)),
    ):
        items = [ua.HistoryReadValueId(node(name)) for name in hidden]
        asked = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Both, False, items)
        assert {each.StatusCode.name for each in await viewer.client.uaclient.history_read(asked)} == DENIED


@pytest.mark.slow
async def test_the_diagnostics_of_complex_are_uncertain_after_a_solver_failure(serve, join, monkeypatch):
    def fail(_steps):
        raise SolverError("no solution")

    tags = await join(server := await serve(plant="complex"))
    monkeypatch.setattr(server.simulation, "advance", fail)
    assert await tags.status("Simulation.Step", 1.0) == "BadInvalidState"
    data = await tags.node("Diagnostics.SoakedOil").read_data_value(raise_on_bad_status=False)
    assert data.StatusCode.name == "UncertainLastUsableValue"
