"""Read, Browse, triggering, and the methods and nodes of the Server object."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from link import item, node, value_of

from fccu_opcua_server.address_space.nodeset_export import nodeset
from fccu_opcua_server.asyncua_overrides import standard_nodes
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

Ids, Mode = ua.ObjectIds, ua.MonitoringMode
SETPOINT, AIR = "Setpoints.RiserTemperature", "Inputs.AirFlow"


@pytest.fixture
async def client(serve, link):
    return await link(await serve())


async def test_the_server_timestamp_is_the_time_of_the_read(client):
    before = datetime.now(UTC)
    steady, unit, clock = await client.read(SETPOINT, f"{AIR}.EURange", Ids.Server_ServerStatus_CurrentTime)
    assert (
        steady.SourceTimestamp < before <= steady.ServerTimestamp == unit.ServerTimestamp == clock.Value.Value
    )


async def test_browse_returns_only_the_fields_in_the_result_mask(client):
    asked = ua.BrowseDescription(node("Inputs"), ResultMask=ua.BrowseResultMask.BrowseName)
    references = (await client.ask("Browse", NodesToBrowse=[asked])).Results[0].References
    assert {(bool(each.BrowseName.Name), each.DisplayName.Text) for each in references} == {(True, None)}


async def test_a_triggering_item_releases_what_its_linked_items_have_sampled(client):
    await client.write(SETPOINT, 700.0)
    subscription = await client.subscribe(item(AIR, 0), item(SETPOINT, 1, queue=5, mode=Mode.Sampling))
    trigger, linked = client.item_ids

    async def set_links(**links):
        return await client.ask(
            "SetTriggering", SubscriptionId=subscription, TriggeringItemId=trigger, **links
        )

    assert [each.name for each in (await set_links(LinksToAdd=[linked])).AddResults] == ["Good"]
    await client.write(SETPOINT, 701.0)
    assert await client.changes() == [(0, 25.378)]
    await client.write(AIR, 26.0)
    assert await client.changes() == [(0, 26.0), (1, 700.0), (1, 701.0)]
    await client.write(SETPOINT, 702.0)
    assert await client.changes() == []
    removed = (await set_links(LinksToRemove=[linked, linked])).RemoveResults
    assert [each.name for each in removed] == ["Good", "BadMonitoredItemIdInvalid"]
    await client.write(AIR, 27.0)
    assert await client.changes() == [(0, 27.0)]
    await set_links(LinksToAdd=[linked])
    await client.ask("DeleteMonitoredItems", SubscriptionId=subscription, MonitoredItemIds=[linked])
    await client.write(AIR, 28.0)
    assert await client.changes() == [(0, 28.0)]


async def test_only_its_own_session_lists_a_subscriptions_items_and_has_their_values_resent(client, link):
    number = ua.Variant(
        await client.subscribe(item(AIR, 7), item(SETPOINT, 9, mode=Mode.Disabled)), ua.VariantType.UInt32
    )
    assert await client.changes() == [(7, 25.378)]
    other = await link(client)
    for method in (Ids.Server_GetMonitoredItems, Ids.Server_ResendData):
        assert (await other.call(Ids.Server, method, number)).StatusCode.name == "BadUserAccessDenied"
    assert await client.changes() == []
    listed = await client.call(Ids.Server, Ids.Server_GetMonitoredItems, number)
    assert [each.Value for each in listed.OutputArguments] == [client.item_ids, [7, 9]]
    await client.call(Ids.Server, Ids.Server_ResendData, number)
    assert await client.changes() == [(7, 25.378)]


async def test_every_standard_variable_under_objects_has_a_value_and_every_method_can_be_called(client):
    empty, methods, parents = set(), {}, [node(Ids.ObjectsFolder)]
    while parents:
        asked = ua.BrowseDescription(
            parents.pop(),
            ReferenceTypeId=node(Ids.HierarchicalReferences),
            IncludeSubtypes=True,
            ResultMask=63,
        )
        for child in (await client.ask("Browse", NodesToBrowse=[asked])).Results[0].References:
            if child.NodeId.NamespaceIndex or child.NodeClass == ua.NodeClass.ObjectType:
                continue
            parents.append(child.NodeId)
            if child.NodeClass == ua.NodeClass.Method:
                methods[child.BrowseName.Name] = (
                    await client.call(asked.NodeId, child.NodeId)
                ).StatusCode.name
            elif child.NodeClass == ua.NodeClass.Variable:
                value, access = await client.read(
                    child.NodeId, value_of(child.NodeId, ua.AttributeIds.UserAccessLevel)
                )
                assert not access.Value.Value & ua.AccessLevel.CurrentWrite.mask
                if value.StatusCode.is_good() and value.Value.Value is None:
                    empty.add(child.BrowseName.Name)
    assert empty == {"StaticStringNodeIdPattern"}  # The standard namespace has no string NodeIds.
    assert methods == dict.fromkeys(["GetMonitoredItems", "ResendData"], "BadArgumentsMissing")


@pytest.mark.slow
async def test_a_nodeset_is_exported_before_the_standard_nodes_have_been_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(standard_nodes, "cache_file", lambda: tmp_path / "nodes")
    assert AIR in await nodeset(Simulation(load_scenario(None, None)))
    assert (tmp_path / "nodes").exists()
