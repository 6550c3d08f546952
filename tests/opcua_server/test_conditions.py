"""The alarms as OPC UA conditions, seen through a stock client."""

import math

import pytest
from asyncua import ua
from support import PASSWORD, toml, until

from fccu_opcua_server.security.accounts import make_account
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.tags.table import Role

Ids, T = ua.ObjectIds, ua.VariantType
ALARM, SWITCH = "Alarms.SetpointHigh", "Alarms.AirInManual"
PLANT = """
model = "reference"

[alarms.SetpointHigh]
tag = "Setpoints.RiserTemperature"
high = 790
message = "Too high"
priority = "high"
deadband = 2
suppressed_by = ["Control.FeedFlow.Manual"]

[alarms.AirInManual]
tag = "Control.AirFlow.Manual"
high = 0.5
message = "Air is in manual"
priority = "low"
"""
WATCHED, HIGH, NORMAL = "Setpoints.RiserTemperature", 795.0, 777.0
FIELDS = "EventId EventType Retain ActiveState/Id AckedState/Id SuppressedState/Id ShelvingState/CurrentState"
FIELDS += " Comment ClientUserId SimulationTime Severity Message LimitState/CurrentState Quality Time"
START, END = ua.NodeId(Ids.RefreshStartEventType), ua.NodeId(Ids.RefreshEndEventType)
ACKNOWLEDGE, COMMENT = Ids.AcknowledgeableConditionType_Acknowledge, Ids.ConditionType_AddComment
REFRESH, REFRESH2 = Ids.ConditionType_ConditionRefresh, Ids.ConditionType_ConditionRefresh2
TIMED, ONE_SHOT, UNSHELVE = (
    getattr(Ids, f"ShelvedStateMachineType_{name}") for name in ("TimedShelve", "OneShotShelve", "Unshelve")
)


def node(name):
    return ua.NodeId(name, 2) if isinstance(name, str) else ua.NodeId(name)


def number(value):
    return ua.Variant(value, T.UInt32)


async def call(tags, on, method, *arguments):
    variants = [each if isinstance(each, ua.Variant) else ua.Variant(each) for each in arguments]
    (result,) = await tags.client.uaclient.call([ua.CallMethodRequest(node(on), node(method), variants)])
    return result.StatusCode.name


class Listener:
    """Receives only the events of alarm types."""

    def __init__(self, tags):
        self.tags, self.heard = tags, []

    async def start(self, notifier=Ids.Server):
        self.subscription = await self.tags.client.create_subscription(10, self)
        self.id = number(self.subscription.subscription_id)
        self.item = await self.add_item(notifier)
        return self

    async def add_item(self, notifier):
        base = node(Ids.BaseEventType)
        paths = [[ua.QualifiedName(name) for name in path.split("/")] for path in FIELDS.split()]
        select = [ua.SimpleAttributeOperand(base, path, ua.AttributeIds.Value) for path in paths]
        select.append(ua.SimpleAttributeOperand(node(Ids.ConditionType), [], ua.AttributeIds.NodeId))
        kind = ua.LiteralOperand(ua.Variant(node(Ids.AlarmConditionType)))
        where = ua.ContentFilter([ua.ContentFilterElement(ua.FilterOperator.OfType, [kind])])
        return await self.subscription.subscribe_events(
            node(notifier), evfilter=ua.EventFilter(select, where)
        )

    def event_notification(self, event):
        values = [getattr(each.Value, "Text", each.Value) for each in event.event_fields]
        self.heard.append(dict(zip([*FIELDS.split(), "ConditionId"], values, strict=True)))

    async def take(self, count):
        await until(lambda: len(self.heard) >= count)
        taken, self.heard = self.heard[:count], self.heard[count:]
        return taken

    async def next(self):
        return (await self.take(1))[0]

    async def refresh(self):
        """Return the events between RefreshStart and RefreshEnd. No other event may be waiting."""
        assert await call(self.tags, Ids.ConditionType, REFRESH, self.id) == "Good"
        await until(lambda: self.heard and self.heard[-1]["EventType"] == END)
        start, *events, _ = await self.take(len(self.heard))
        assert start["EventType"] == START
        return events


def state(event):
    return event["ActiveState/Id"], event["AckedState/Id"], event["Retain"]


async def put(tags, value, seconds=1.0, tag=WATCHED):
    assert await tags.write(tag, value) == "Good"
    await tags.call("Simulation.Step", seconds)


@pytest.fixture
def plant(tmp_path):
    return str(toml(tmp_path, "alarmed", PLANT))


@pytest.fixture
async def room(serve, join, plant):
    server = await serve(plant=plant)
    tags = await join(server)
    return server, tags, await Listener(tags).start()


async def test_a_client_learns_every_alarm_of_the_unit_by_browsing_and_reading(serve, join):
    server = await serve(plant="unit")
    tags, alarms = await join(server), server.simulation.scenario.plant.alarms
    (area,) = await tags.client.nodes.server.get_referenced_nodes(Ids.HasNotifier, ua.BrowseDirection.Forward)
    found = {}
    for source in await area.get_children(Ids.HasEventSource):
        for each in await source.get_children_descriptions(Ids.HasCondition):
            found[each.BrowseName.Name] = source.nodeid, each.TypeDefinition.Identifier
    assert found.keys() == alarms.keys()
    for name, alarm in alarms.items():
        is_switch = server.simulation.tags[alarm.tag].kind is bool
        assert found[name] == (
            node(alarm.tag),
            Ids.OffNormalAlarmType if is_switch else Ids.ExclusiveLevelAlarmType,
        )
        limit = "NormalValue" if is_switch else "LowLimit" if alarm.high is None else "HighLimit"
        parts = "Message", "Severity", "InputNode", "OnDelay", limit
        assert await tags.client.read_values([tags.node(f"Alarms.{name}.{part}") for part in parts]) == [
            ua.LocalizedText(alarm.message),
            {"low": 300, "medium": 600, "high": 900}[alarm.priority],
            node(alarm.tag),
            1000 * alarm.delay,
            False if is_switch else alarm.threshold.limit,
        ]


async def test_a_condition_has_every_part_that_its_standard_type_makes_mandatory(room):
    space, checked = room[0]._internal_server.aspace, []

    def linked(start, *kinds, forward=True):
        references = space[start].references
        return [
            each
            for each in references
            if each.IsForward == forward and each.ReferenceTypeId.Identifier in kinds
        ]

    def compare(ours, declaration):
        parts = {
            each.BrowseName.to_string(): each for each in linked(ours, Ids.HasProperty, Ids.HasComponent)
        }
        for wanted in linked(declaration, Ids.HasProperty, Ids.HasComponent):
            rules = [each.NodeId.Identifier for each in linked(wanted.NodeId, Ids.HasModellingRule)]
            if rules == [Ids.ModellingRule_Mandatory] or wanted.BrowseName.to_string() in parts:
                part = parts[wanted.BrowseName.to_string()]
                assert part.ReferenceTypeId == wanted.ReferenceTypeId
                assert part.TypeDefinition.Identifier == wanted.TypeDefinition.Identifier
                data_types = [
                    space.read_attribute_value(n.NodeId, ua.AttributeIds.DataType) for n in (part, wanted)
                ]
                assert data_types[0].Value == data_types[1].Value, part.NodeId
                checked.append(part.NodeId.Identifier)
                compare(part.NodeId, wanted.NodeId)

    for name in (ALARM, SWITCH):
        kinds = linked(node(name), Ids.HasTypeDefinition)
        while kinds:
            compare(node(name), kinds[0].NodeId)
            kinds = linked(kinds[0].NodeId, Ids.HasSubtype, forward=False)
    assert {f"{ALARM}.ShelvingState.TimedShelve.InputArguments", f"{SWITCH}.NormalState"} < {*checked}


async def test_an_alarm_is_raised_acknowledged_and_cleared(room):
    server, tags, listener = room
    area, log = await Listener(tags).start("Alarms"), []
    server.simulation.listen(log.append)
    await put(tags, HIGH)
    raised = await listener.next()
    assert raised == await area.next()
    assert state(raised) == (True, False, True)
    assert (raised["ConditionId"], raised["Message"], raised["Severity"]) == (node(ALARM), "Too high", 900)
    assert (raised["LimitState/CurrentState"], raised["SimulationTime"]) == ("High", 1)
    assert await tags.read(f"{ALARM}.ActiveState.Id") is True
    assert await tags.read(f"{ALARM}.EventId") == raised["EventId"]

    assert await call(tags, ALARM, ACKNOWLEDGE, raised["EventId"], ua.LocalizedText("on it")) == "Good"
    seen = await listener.next()
    assert (state(seen), seen["Comment"]) == ((True, True, True), "on it")
    assert seen["ClientUserId"].startswith("anonymous at")
    assert await tags.read(f"{ALARM}.State") == "acknowledged"
    assert {"set to 'on it'", "Too high: acknowledged"} < {
        e.message for e in log if e.who == seen["ClientUserId"]
    }

    assert await call(tags, ALARM, f"{ALARM}.AddComment", seen["EventId"], ua.LocalizedText("<b>")) == "Good"
    assert (await listener.next())["Comment"] == "<b>"
    await put(tags, NORMAL)
    assert state(await listener.next()) == (False, True, False)
    assert await listener.refresh() == []


async def test_a_refused_call_says_why_and_changes_nothing(room):
    server, tags, listener = room
    for value in (HIGH, NORMAL, HIGH):
        await put(tags, value)
    await put(tags, True, tag="Control.AirFlow.Manual")
    await tags.write(f"{SWITCH}.Acknowledged", True)
    old, _, new, other, _ = (event["EventId"] for event in await listener.take(5))
    text, before = ua.LocalizedText("seen"), server.simulation.save()
    for expected, *request in [
        ("BadEventIdUnknown", ALARM, ACKNOWLEDGE, old, text),
        ("BadEventIdUnknown", ALARM, ACKNOWLEDGE, other, text),
        ("BadEventIdUnknown", ALARM, COMMENT, ua.Variant(None, T.ByteString), text),
        ("BadConditionBranchAlreadyAcked", SWITCH, ACKNOWLEDGE, other, text),
        ("BadInvalidArgument", ALARM, ACKNOWLEDGE, new, ua.LocalizedText("x" * 501)),
        ("BadTypeMismatch", ALARM, ACKNOWLEDGE, new, 5.0),
        ("BadArgumentsMissing", ALARM, ACKNOWLEDGE, new),
        ("BadMethodInvalid", SWITCH, f"{ALARM}.Acknowledge", new, text),
        ("BadMethodInvalid", Ids.ConditionType, ACKNOWLEDGE, new, text),
        ("BadNodeIdUnknown", "Alarms.Nothing", ACKNOWLEDGE, new, text),
        ("BadConditionNotShelved", ALARM, UNSHELVE),
        *(("BadShelvingTimeOutOfRange", ALARM, TIMED, ms) for ms in (0.0, -1.0, math.nan, 28_800_001.0)),
        ("BadConditionAlreadyEnabled", ALARM, Ids.ConditionType_Enable),
        ("BadNotSupported", ALARM, Ids.ConditionType_Disable),
    ]:
        assert await call(tags, *request) == expected, request
    assert await tags.write(f"{ALARM}.AckedState.Id", True) == "BadNotWritable"
    assert server.simulation.save() == before
    assert [event["Comment"] or "" for event in await listener.refresh()] == ["", ""]


async def test_a_timed_shelve_runs_on_simulated_time(room):
    _, tags, listener = room
    await put(tags, HIGH)
    assert await call(tags, f"{ALARM}.ShelvingState", TIMED, 60_000.0) == "Good"
    assert await call(tags, ALARM, TIMED, 60_000.0) == "BadConditionAlreadyShelved"
    assert (await listener.take(2))[1]["ShelvingState/CurrentState"] == "TimedShelved"
    await tags.call("Simulation.Step", 45.0)
    assert await tags.read(f"{ALARM}.ShelvingState.UnshelveTime") == 15_000
    await tags.call("Simulation.Step", 45.0)
    back = await listener.next()
    assert (back["ShelvingState/CurrentState"], back["SimulationTime"]) == ("Unshelved", 61)
    assert state(back) == (True, False, True)
    assert await tags.read(f"{ALARM}.ShelvingState.UnshelveTime") == 0


async def test_a_one_shot_shelve_ends_when_the_alarm_clears_unless_a_time_is_written(room):
    _, tags, listener = room
    await put(tags, HIGH)
    assert await tags.status(f"{ALARM}.ShelvingState.OneShotShelve") == "Good"
    assert await call(tags, ALARM, ONE_SHOT) == "BadConditionAlreadyShelved"
    await tags.call("Simulation.Step", 30.0)
    await put(tags, NORMAL, 11.0)
    assert [(e["ShelvingState/CurrentState"], e["ActiveState/Id"]) for e in await listener.take(4)] == [
        ("Unshelved", True), ("OneShotShelved", True), ("OneShotShelved", False), ("Unshelved", False)
    ]  # fmt: skip

    await put(tags, HIGH)
    assert await call(tags, ALARM, ONE_SHOT) == "Good"
    await tags.write(f"{ALARM}.ShelvedFor", 100.0)
    await put(tags, NORMAL, 30.0)
    assert (await tags.read(f"{ALARM}.ShelvingState.CurrentState")).Text == "TimedShelved"
    assert await call(tags, ALARM, UNSHELVE) == "Good"
    assert await tags.read(f"{ALARM}.State") == "normal"


async def test_suppression_and_a_failed_transmitter_show_in_the_condition(room):
    _, tags, listener = room
    await put(tags, True, tag="Control.FeedFlow.Manual")
    assert await tags.read(f"{ALARM}.SuppressedOrShelved") is True
    await put(tags, HIGH)
    hidden = await listener.next()
    assert (state(hidden), hidden["SuppressedState/Id"]) == ((True, True, True), True)
    await put(tags, False, tag="Control.FeedFlow.Manual")
    shown = await listener.next()
    assert (state(shown), shown["SuppressedState/Id"]) == ((True, False, True), False)
    await put(tags, True, tag="Malfunctions.RiserTemperature.Failed")
    assert (await tags.read("Alarms.RiserTemperatureHigh.Quality")).name == "BadSensorFailure"


async def test_a_refresh_repeats_what_stands_to_the_callers_own_subscription(serve, join, plant):
    accounts = {"viewer": make_account(Role.VIEWER, PASSWORD, 10)}
    server = await serve(plant=plant, access_policy=AccessPolicy(accounts))
    tags, viewer = await join(server), await join(server, user="viewer")
    early = await Listener(tags).start()
    await put(tags, HIGH)
    raised, late = await early.next(), await Listener(viewer).start()
    assert await late.refresh() == [raised]

    second = await late.add_item("Alarms")
    assert await call(viewer, Ids.ConditionType, REFRESH2, late.id, number(second)) == "Good"
    assert [event["EventType"] for event in await late.take(3)] == [START, raised["EventType"], END]
    for expected, *request in [
        ("BadUserAccessDenied", REFRESH, early.id),
        ("BadSubscriptionIdInvalid", REFRESH, number(0)),
        ("BadMonitoredItemIdInvalid", REFRESH2, late.id, number(99)),
    ]:
        assert await call(viewer, Ids.ConditionType, *request) == expected
    assert (
        await call(viewer, ALARM, ACKNOWLEDGE, raised["EventId"], ua.LocalizedText()) == "BadUserAccessDenied"
    )
    await put(tags, NORMAL)
    assert [state(each) for each in [await early.next(), *await late.take(2)]] == [(False, False, True)] * 3


async def test_no_change_is_lost_when_hundreds_come_in_one_call(serve, join, plant, tmp_path):
    events = (
        f'[[event]]\nat = {t}\nset = {{ "{WATCHED}" = {HIGH if t % 2 else NORMAL} }}' for t in range(1, 301)
    )
    server = await serve(str(toml(tmp_path, "chatter", "\n".join(events))), plant, simulated_stamps=True)
    tags = await join(server)
    listener = await Listener(tags).start()
    await tags.call("Simulation.Step", 300.0)
    heard = await listener.take(300)
    assert [(e["SimulationTime"], e["ActiveState/Id"]) for e in heard] == [(t, t % 2) for t in range(1, 301)]
    assert [(e["Time"] - heard[0]["Time"]).total_seconds() for e in heard] == list(range(300))


async def test_clients_are_brought_up_to_date_when_time_jumps(room):
    _, tags, listener = room
    await put(tags, HIGH, 70.0)
    raised = await listener.next()
    await tags.call("Simulation.SaveSnapshot", "alarmed")
    for method, arguments, expected in [
        ("Backtrack", [60.0], (True, False, True)),
        ("Reset", [], (False, True, False)),
        ("RestoreSnapshot", ["alarmed"], (True, False, True)),
    ]:
        await tags.call(f"Simulation.{method}", *arguments)
        assert state(event := await listener.next()) == expected, method
    assert await listener.refresh() == [event]
    assert await call(tags, ALARM, ACKNOWLEDGE, raised["EventId"], ua.LocalizedText()) == "BadEventIdUnknown"
    assert await call(tags, ALARM, ACKNOWLEDGE, event["EventId"], ua.LocalizedText()) == "Good"
