import math

import pytest
from asyncua import Client, ua
from support import until

from fccu_opcua_server.asyncua_overrides import standard_nodes
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.security.authentication import AccessPolicy

CHECK_VALUES = {
    ("Inputs.CatalystFlow", 300): [
        (779.19, 965.34, 987.96), (778.70, 964.13, 986.68), (779.15, 963.92, 985.07), (782.31, 967.79, 985.59)],
    ("Inputs.AirFlow", 25.9): [
        (777.03, 965.46, 988.50), (778.56, 968.32, 990.45), (781.51, 973.45, 993.47), (783.29, 975.90, 994.08)],
    ("Inputs.FeedFlow", 42): [
        (773.34, 965.39, 988.00), (771.65, 962.65, 986.98), (766.23, 954.39, 986.56), (758.95, 943.18, 991.57)],
    ("Inputs.FeedTemperature", 425): [
        (774.90, 965.39, 988.00), (773.92, 963.82, 987.40), (770.76, 959.10, 986.76), (766.83, 953.39, 987.98)],
    ("Disturbances.CokeFactor", 1.02): [
        (777.00, 965.40, 988.00), (777.19, 965.48, 987.62), (778.67, 967.13, 987.22), (782.26, 971.59, 988.10)],
}  # fmt: skip


async def test_the_check_values_hold_through_a_client(start, join):
    tags = await join(start("serve", "--paused", "--port", 0))

    async def temperatures():
        return [
            await tags.read(f"Measurements.{at}Temperature") for at in ("Riser", "Regenerator", "Cyclone")
        ]

    assert await temperatures() == pytest.approx([776.997, 965.397, 988.003], abs=0.05)
    for (tag, value), expected in CHECK_VALUES.items():
        await tags.call("Simulation.Reset")
        assert await tags.write(tag, value) == "Good"
        for time, values in zip((10, 600, 3600, 36000), expected, strict=True):
            await tags.call("Simulation.Step", time - await tags.read("Simulation.Time"))
            assert await temperatures() == pytest.approx(values, abs=0.05), (tag, time)


async def test_every_tag_is_at_its_browse_path_with_unit_range_and_description(serve, join):
    server = await serve()
    tags = await join(server)
    assert (await tags.client.get_namespace_array())[2] == "urn:fccu-sim:plant"
    for name, tag in server.simulation.tags.items():
        node = await tags.client.nodes.objects.get_child([f"2:{part}" for part in name.split(".")])
        assert node.nodeid.to_string() == f"ns=2;s={name}"
        assert (await node.read_description()).Text == tag.description
        assert await node.read_value() == server.simulation.read(name)
        if tag.kind is float:
            assert await node.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogItemType)
            assert await (await node.get_child("EURange")).read_value() == ua.Range(tag.low, tag.high)
    units = await tags.read("Measurements.RiserTemperature.EngineeringUnits")
    assert (units.UnitId, units.DisplayName.Text) == (4932940, "K")


BAD = ua.StatusCode(ua.StatusCodes.BadSensorFailure)
WRITES = [
    ("Inputs.AirFlow", 60.001, "BadOutOfRange"),
    ("Inputs.FeedFlow", 0.0, "BadOutOfRange"),
    ("Inputs.AirFlow", math.nan, "BadOutOfRange"),
    ("Inputs.AirFlow", math.inf, "BadOutOfRange"),
    ("Simulation.Speed", 0.0, "BadOutOfRange"),
    ("Inputs.AirFlow", "26", "BadTypeMismatch"),
    ("Inputs.AirFlow", True, "BadTypeMismatch"),
    ("Inputs.AirFlow", [26.0], "BadTypeMismatch"),
    ("Inputs.AirFlow", None, "BadTypeMismatch"),
    ("Simulation.Paused", 0.0, "BadTypeMismatch"),
    ("Inputs.AirFlow", ua.DataValue(ua.Variant(26.0), BAD), "BadWriteNotSupported"),
    ("Measurements.AirFlow", 26.0, "BadNotWritable"),
    ("Simulation.Time", 5.0, "BadNotWritable"),
    ("Control.AirFlow.Owner", "me", "BadNotWritable"),
    ("Inputs.AirFlow.EURange", ua.Range(0, 99), "BadNotWritable"),
    ("Inputs.Airflow", 26.0, "BadNodeIdUnknown"),
]


async def test_a_refused_write_says_why_and_changes_nothing(serve, join):
    server = await serve()
    tags, before = await join(server), server.simulation.save()
    assert [await tags.write(name, value) for name, value, _ in WRITES] == [status for *_, status in WRITES]
    assert server.simulation.save() == before


async def test_each_item_of_a_batch_is_answered_apart(serve, join):
    tags = await join(await serve())
    nodes = [tags.node(f"Inputs.{name}") for name in ("AirFlow", "FeedFlow", "CatalystValve")]
    values = [ua.Variant(26, ua.VariantType.Int16), ua.Variant(99.0), ua.Variant(50.0, ua.VariantType.Float)]
    results = await tags.client.write_values(nodes, values, raise_on_partial_error=False)
    assert [result.name for result in results] == ["Good", "BadOutOfRange", "Good"]
    assert await tags.client.read_values(nodes) == [26.0, 40.63, 50.0]
    assert await tags.read("Inputs.CatalystFlow") == 245.0


async def test_the_stock_admin_cannot_log_in_and_no_one_can_change_the_nodes(serve, join):
    server = await serve()
    admin = Client(server.url)
    admin.set_user("admin")
    admin.set_password("anything")
    with pytest.raises(ua.UaStatusCodeError):
        await admin.connect()
    tags = await join(server)
    with pytest.raises(ua.uaerrors.BadServiceUnsupported):
        await tags.client.nodes.objects.add_folder(2, "Mine")
    with pytest.raises(ua.uaerrors.BadServiceUnsupported):
        await tags.client.delete_nodes([tags.node("Inputs.AirFlow")])


async def test_a_failed_instrument_is_served_as_bad_and_not_as_nan(serve, join):
    tags = await join(await serve())
    await tags.write("Malfunctions.RiserTemperature.Failed", True)
    await tags.call("Simulation.Step", 1.0)
    value = await tags.node("Measurements.RiserTemperature").read_data_value(raise_on_bad_status=False)
    assert (value.StatusCode.name, value.Value.Value) == ("BadSensorFailure", None)


async def test_a_subscriber_sees_the_plant_move(serve, join):
    tags, seen = await join(await serve(paused=False, speed=100)), []

    class Handler:
        def datachange_notification(self, node, value, data):
            seen.append(value)

    subscription = await tags.client.create_subscription(20, Handler())
    await subscription.subscribe_data_change(tags.node("Measurements.RegeneratorTemperature"))
    await tags.write("Inputs.AirFlow", 27.0)
    await until(lambda: seen and seen[-1] > 966)
    assert len(seen) > 2


async def test_simulated_timestamps_move_with_the_plant(serve, join):
    tags = await join(await serve(simulated_stamps=True))
    before = await tags.node("Simulation.Time").read_data_value()
    await tags.call("Simulation.Step", 3600.0)
    after = await tags.node("Simulation.Time").read_data_value()
    assert (after.SourceTimestamp - before.SourceTimestamp).total_seconds() == 3600


async def test_the_cache_of_standard_nodes_mends_itself_and_holds_what_asyncua_builds(tmp_path, monkeypatch):
    monkeypatch.setattr(standard_nodes, "cache_file", lambda: tmp_path / "nodes")
    (tmp_path / "nodes").write_bytes(b"damaged")
    built = PlantInternalServer(AccessPolicy())
    await built.load_standard_address_space()
    cached = standard_nodes.load()
    assert len(cached) == len(built.aspace.keys()) > 5000
    for key in list(built.aspace.keys())[::25]:
        node = built.aspace[key]
        assert cached[key].attributes.keys() == node.attributes.keys()
        assert [r.NodeId.to_string() for r in cached[key].references] == [
            r.NodeId.to_string() for r in node.references
        ]
        assert standard_nodes._encode(cached[key]) == standard_nodes._encode(node)
