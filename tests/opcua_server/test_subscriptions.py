"""Subscriptions, seen by a client that sends each Publish request itself unless a test says otherwise."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest
from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary
from link import item as monitored
from support import PATIENCE, until, users_file

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.subscription import FULL_MESSAGE
from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy

Ids, Op, Mode, errors = ua.ObjectIds, ua.FilterOperator, ua.MonitoringMode, ua.uaerrors
Stamps, Deadband, Trigger = ua.TimestampsToReturn, ua.DeadbandType, ua.DataChangeTrigger
SETPOINT, RISER, AIR = "Setpoints.RiserTemperature", "Measurements.RiserTemperature", "Inputs.AirFlow"
OVERFLOW = 0x480


async def ask(tags, service, **parameters):
    """Send one request as it is, bypassing the client's subscription handling."""
    request = getattr(ua, f"{service}Request")()
    for name, value in parameters.items():
        setattr(request.Parameters, name, value)
    answer = await tags.client.uaclient.protocol.send_request(request, PATIENCE)
    response = struct_from_binary(getattr(ua, f"{service}Response"), answer)
    return getattr(response, "Parameters", response)


def what(node, attribute=ua.AttributeIds.Value, index_range=None):
    return ua.ReadValueId(ua.NodeId(node, 2 if isinstance(node, str) else 0), attribute, index_range)


def names(codes):
    return [getattr(code, "StatusCode", code).name for code in codes]


def values(changes):
    return [change.Value.Value for change in changes]


def band(size, kind=Deadband.Absolute, trigger=Trigger.StatusValue):
    return ua.DataChangeFilter(trigger, kind, size)


class Feed:
    """One subscription. Client handles count up from 0, and `got` holds what has come for each."""

    def __init__(self, tags, made):
        self.tags, self.made, self.id = tags, made, made.SubscriptionId
        self.got, self.items = [], []

    def ask(self, service, **parameters):
        return ask(self.tags, service, SubscriptionId=self.id, **parameters)

    async def add(self, node, filter=None, queue=100, sampling=0, oldest=True, times=1):
        node = node if isinstance(node, ua.ReadValueId) else what(node)
        requests = [
            ua.MonitoredItemCreateRequest(
                node,
                Mode.Reporting,
                ua.MonitoringParameters(len(self.got) + i, sampling, filter, queue, oldest),
            )
            for i in range(times)
        ]
        self.got += [[] for _ in requests]
        made = await self.ask("CreateMonitoredItems", TimestampsToReturn=Stamps.Both, ItemsToCreate=requests)
        self.items += made.Results
        return made.Results[-1]

    async def modify(self, handle, filter=None, queue=100, stamps=Stamps.Both):
        parameters = ua.MonitoringParameters(handle, 0, filter, queue, True)
        request = ua.MonitoredItemModifyRequest(self.items[handle].MonitoredItemId, parameters)
        return names(
            (
                await self.ask("ModifyMonitoredItems", TimestampsToReturn=stamps, ItemsToModify=[request])
            ).Results
        )

    async def publish(self, *acknowledged):
        receipts = [ua.SubscriptionAcknowledgement(self.id, number) for number in acknowledged]
        result = await ask(self.tags, "Publish", SubscriptionAcknowledgements=receipts)
        for data in result.NotificationMessage.NotificationData:
            for change in getattr(data, "MonitoredItems", ()):
                self.got[change.ClientHandle].append(change.Value)
            for event in getattr(data, "Events", ()):
                self.got[event.ClientHandle].append([field.Value for field in event.EventFields])
        return result

    async def until(self, condition):
        async def met():
            return condition() or not await self.publish()

        await until(met)

    async def settle(self):
        """Send Publish requests until a keep-alive comes from a cycle that began after this call."""
        await self.publish()
        while (await self.publish()).NotificationMessage.NotificationData:
            pass


async def subscribe(tags, interval=10, keep_alive=1, lifetime=100_000, most=0):
    made = await ask(
        tags,
        "CreateSubscription",
        RequestedPublishingInterval=interval,
        RequestedMaxKeepAliveCount=keep_alive,
        RequestedLifetimeCount=lifetime,
        MaxNotificationsPerPublish=most,
        PublishingEnabled=True,
    )
    return Feed(tags, made)


@pytest.fixture
async def server(serve, tmp_path):
    return await serve(access_policy=AccessPolicy(load_accounts(users_file(tmp_path))))


@pytest.fixture
async def tags(server, join):
    return await join(server)


@pytest.fixture
async def feed(tags):
    return await subscribe(tags)


@pytest.fixture
async def move(server, join):
    """Writes each value to the setpoint, and waits until a client of its own has been told of it."""
    observer = await subscribe(await join(server))
    await observer.add(SETPOINT)

    async def mover(*steps):
        for value in steps:
            assert await observer.tags.write(SETPOINT, float(value)) == "Good"
            await observer.until(lambda value=value: values(observer.got[0][-1:]) == [value])
            await observer.publish()  # a whole cycle more, in which every other subscription has had one

    await mover(700)
    return mover


async def test_deadbands_report_a_ramp_whose_steps_are_smaller_than_they_are(feed, move):
    await feed.add(SETPOINT, band(2.5))
    await feed.add(SETPOINT, band(1.8, Deadband.Percent))  # of 250 K
    await feed.add(SETPOINT, band(3))
    await move(*range(701, 711))
    await feed.settle()
    assert [values(got) for got in feed.got] == [[700, 703, 706, 709], [700, 705, 710], [700, 704, 708]]


async def test_a_change_of_status_passes_any_deadband(tags, feed):
    await feed.add(RISER, band(1000))
    await feed.add(RISER, band(0, Deadband.None_, Trigger.Status))
    for tag, value in (("Bias", 5.0), ("Failed", True), ("Failed", False)):
        assert await tags.write(f"Malfunctions.RiserTemperature.{tag}", value) == "Good"
        await tags.call("Simulation.Step", 1.0)
        await feed.settle()
    assert [names(got) for got in feed.got] == [["Good", "BadSensorFailure", "Good"]] * 2


async def test_each_item_is_sampled_at_its_own_interval(tags, feed):
    asked = (0, -1, 100, 1e12)
    for sampling in asked:
        await feed.add("Simulation.Time", sampling=sampling)
    assert [item.RevisedSamplingInterval for item in feed.items] == [10, 10, 100, 3_600_000]

    async def the_fast_item_is_well_ahead():
        await tags.call("Simulation.Step", 1.0)
        await feed.publish()
        return len(feed.got[0]) - 5 > len(feed.got[2]) > 2

    await until(the_fast_item_is_well_ahead)
    assert values(feed.got[3]) == [0]


async def test_a_full_queue_drops_by_its_policy_and_marks_the_gap(feed, move):
    for queue, oldest in ((3, True), (3, False), (1, False), (0, True), (100, True), (2**32 - 1, True)):
        await feed.add(SETPOINT, queue=queue, oldest=oldest)
    assert [item.RevisedQueueSize for item in feed.items] == [3, 3, 1, 1, 100, limits.QUEUE_SIZE]
    await move(701, 702, 703, 704)
    assert await feed.modify(4, queue=2) == ["Good"]
    await feed.settle()
    assert [[(each.Value.Value, each.StatusCode.value) for each in got] for got in feed.got] == [
        [(702, OVERFLOW), (703, 0), (704, 0)],
        [(700, 0), (701, 0), (704, OVERFLOW)],
        [(704, 0)],
        [(704, 0)],
        [(703, OVERFLOW), (704, 0)],
        [(value, 0) for value in range(700, 705)],
    ]


async def test_an_item_that_samples_keeps_its_values_and_a_disabled_one_does_not(feed, move):
    await feed.add(SETPOINT, times=2)
    await feed.add(SETPOINT, sampling=3_600_000)
    await feed.settle()
    ids = [item.MonitoredItemId for item in feed.items]
    await feed.ask("SetMonitoringMode", MonitoringMode=Mode.Sampling, MonitoredItemIds=ids[:1])
    await feed.ask("SetMonitoringMode", MonitoringMode=Mode.Disabled, MonitoredItemIds=ids[1:])
    await move(701, 702)
    await feed.settle()
    assert [values(got) for got in feed.got] == [[700]] * 3
    answer = await feed.ask("SetMonitoringMode", MonitoringMode=Mode.Reporting, MonitoredItemIds=[*ids, 99])
    assert names(answer.Results) == ["Good"] * 3 + ["BadMonitoredItemIdInvalid"]
    await feed.settle()
    assert [values(got) for got in feed.got] == [[700, 701, 702], [700, 702], [700, 702]]


async def test_with_publishing_off_only_keep_alives_come_and_nothing_is_lost(tags, feed, move):
    await ask(tags, "SetPublishingMode", PublishingEnabled=False, SubscriptionIds=[feed.id])
    await feed.add(SETPOINT)
    await move(701)
    for _ in range(2):
        message = (await feed.publish()).NotificationMessage
        assert (message.SequenceNumber, message.NotificationData) == (1, [])
    await ask(tags, "SetPublishingMode", PublishingEnabled=True, SubscriptionIds=[feed.id])
    await feed.settle()
    assert values(feed.got[0]) == [700, 701]


async def test_a_quiet_subscription_speaks_at_once_and_then_at_its_keep_alive_count(tags, move):
    feed = await subscribe(tags, keep_alive=2**32 - 1, lifetime=0)
    assert feed.made.RevisedMaxKeepAliveCount * 0.01 <= limits.SLOWEST_INTERVAL / 3
    assert feed.made.RevisedLifetimeCount == 3 * feed.made.RevisedMaxKeepAliveCount
    await feed.publish()
    second = asyncio.create_task(feed.publish())
    await move(701, 702)
    assert not second.done()
    await feed.ask("ModifySubscription", RequestedMaxKeepAliveCount=2, RequestedLifetimeCount=100_000)
    assert (await second).NotificationMessage.NotificationData == []


async def test_modifying_an_item_takes_all_of_the_request_or_none(feed, move):
    await feed.add(SETPOINT, times=2)
    assert await feed.modify(0, band(1.5), stamps=Stamps.Neither) == ["Good"]
    assert await feed.modify(1, band(-1), queue=1) == ["BadDeadbandFilterInvalid"]
    await move(701, 702)
    await feed.settle()
    assert [values(got) for got in feed.got] == [[700, 702], [700, 701, 702]]
    assert [got[-1].SourceTimestamp is None for got in feed.got] == [True, False]


async def test_a_message_can_be_had_again_until_it_is_acknowledged(feed):
    await feed.add(AIR)
    first = (await feed.publish()).NotificationMessage
    assert (await feed.ask("Republish", RetransmitSequenceNumber=1)).NotificationMessage == first
    result = await feed.publish(1, 7)
    assert names(result.Results) == ["Good", "BadSequenceNumberUnknown"]
    assert result.AvailableSequenceNumbers == []
    for number in (1, 2):
        with pytest.raises(errors.BadMessageNotAvailable):
            await feed.ask("Republish", RetransmitSequenceNumber=number)


async def test_a_subscription_that_nobody_serves_ends_and_says_so(tags, move):
    feed = await subscribe(tags, lifetime=3)
    await move(*range(701, 706))
    message = (await feed.publish()).NotificationMessage
    assert (message.SequenceNumber, message.NotificationData[0].Status.name) == (1, "BadTimeout")
    with pytest.raises(errors.BadNoSubscription):
        await feed.publish()


async def test_small_messages_starve_no_item(tags, move):
    feed = await subscribe(tags, most=1)
    await feed.add(SETPOINT, times=3, queue=1)
    for value in (701, 702, 703):
        await move(value)
        assert (await feed.publish()).MoreNotifications
    assert [values(got) for got in feed.got] == [[701], [702], [703]]


async def test_large_values_are_spread_over_messages(feed):
    await feed.add(Ids.OpcUa_BinarySchema, times=8)
    assert (await feed.publish()).MoreNotifications
    sizes = [len(value) for got in feed.got for value in values(got)]
    assert sum(sizes[:-1]) < FULL_MESSAGE
    await feed.until(lambda: all(feed.got))


async def transfer(tags, feed):
    asked = await ask(tags, "TransferSubscriptions", SubscriptionIds=[feed.id], SendInitialValues=True)
    return asked.Results[0]


async def test_a_user_moves_a_subscription_to_another_session(server, join):
    old, new = await join(server, user="operator"), await join(server, user="operator")
    feed = await subscribe(old)
    await feed.add(AIR)
    await feed.publish()
    assert names([await transfer(await join(server, user="viewer"), feed)]) == ["BadUserAccessDenied"]
    assert (await transfer(new, feed)).AvailableSequenceNumbers == [1]
    (farewell,) = (await feed.publish()).NotificationMessage.NotificationData
    assert farewell.Status.name == "GoodSubscriptionTransferred"
    feed.tags = new
    assert (await feed.publish()).NotificationMessage.SequenceNumber == 2
    assert values(feed.got[0]) == [25.378] * 2


async def test_a_session_cannot_touch_the_subscription_of_another(server, join, feed, move):
    item = (await feed.add(SETPOINT)).MonitoredItemId
    other = Feed(await join(server), feed.made)
    for request in (
        other.add(AIR),
        other.ask("ModifySubscription"),
        other.ask("Republish", RetransmitSequenceNumber=1),
        other.ask("SetMonitoringMode", MonitoringMode=Mode.Disabled, MonitoredItemIds=[item]),
        other.ask("DeleteMonitoredItems", MonitoredItemIds=[item]),
    ):
        with pytest.raises(errors.BadSubscriptionIdInvalid):
            await request
    for service in ("SetPublishingMode", "DeleteSubscriptions"):
        answer = await ask(other.tags, service, SubscriptionIds=[feed.id])
        assert names(answer.Results) == ["BadSubscriptionIdInvalid"]
    assert names([await transfer(other.tags, feed)]) == ["BadUserAccessDenied"]
    await move(701)
    await feed.settle()
    assert values(feed.got[0]) == [700, 701]


async def test_subscriptions_and_items_past_their_limits_are_refused(server, join, tags, feed, monkeypatch):
    for name, limit in {"SUBSCRIPTIONS": 1, "SESSION_ITEMS": 3, "SERVER_ITEMS": 4}.items():
        monkeypatch.setattr(limits, name, limit)
    with pytest.raises(errors.BadTooManySubscriptions):
        await subscribe(tags)
    other = await subscribe(await join(server))
    await feed.add(AIR, times=4)
    await other.add(AIR, times=2)
    assert names(feed.items) == ["Good"] * 3 + ["BadTooManyMonitoredItems"]
    assert names(other.items) == ["Good", "BadTooManyMonitoredItems"]
    await feed.ask("DeleteMonitoredItems", MonitoredItemIds=[feed.items[0].MonitoredItemId])
    assert (await other.add(AIR)).StatusCode.is_good()


def field(name):
    return ua.SimpleAttributeOperand(
        ua.NodeId(Ids.BaseEventType), [ua.QualifiedName(name)], ua.AttributeIds.Value
    )


def events(*where, select=("SourceName",)):
    """The node and filter of an event item. Each element is an operator and its operands."""

    def operand(given):
        ready = isinstance(given, ua.SimpleAttributeOperand | ua.ElementOperand)
        return given if ready else ua.LiteralOperand(ua.Variant(given))

    elements = [ua.ContentFilterElement(op, [operand(each) for each in rest]) for op, *rest in where]
    chosen = ua.EventFilter([field(name) for name in select], ua.ContentFilter(elements))
    return what(Ids.Server, ua.AttributeIds.EventNotifier), chosen


async def test_a_bad_item_is_refused_with_its_reason(feed):
    for reason, item in (
        ("BadNodeIdUnknown", ["Inputs.Nothing"]),
        ("BadAttributeIdInvalid", [what(AIR, 99)]),
        ("BadIndexRangeInvalid", [what(AIR, index_range="2:1")]),
        ("BadDeadbandFilterInvalid", [AIR, band(float("nan"))]),
        ("BadDeadbandFilterInvalid", [AIR, band(101, Deadband.Percent)]),
        ("BadFilterNotAllowed", ["Simulation.Paused", band(1)]),
        ("BadFilterNotAllowed", [what(AIR, ua.AttributeIds.ValueRank), band(1)]),
        ("BadFilterNotAllowed", [AIR, events()[1]]),
        ("BadMonitoredItemFilterUnsupported", [AIR, ua.AggregateFilter()]),
        ("BadMonitoredItemFilterUnsupported", events((Op.InView, 1))),
        ("BadEventFilterInvalid", events(select=())),
        ("BadEventFilterInvalid", events((Op.Equals, 1))),
        ("BadEventFilterInvalid", events((Op.Not, ua.ElementOperand(0)))),
    ):
        assert names([await feed.add(*item)]) == [reason]


async def test_event_filters_choose_events_and_fields(tags, feed):
    source, later = field("SourceName"), ua.ElementOperand
    unknown = (Op.Equals, field("NoSuchField"), 1)
    cases = [
        ([], [AIR, RISER, SETPOINT]),
        ([(Op.OfType, ua.NodeId("PlantEventType", 2))], [AIR, RISER, SETPOINT]),
        ([(Op.OfType, ua.NodeId(Ids.AlarmConditionType))], []),
        ([(Op.GreaterThan, field("Severity"), 100)], [RISER]),
        ([(Op.InList, source, AIR, RISER)], [AIR, RISER]),
        ([(Op.Like, source, "[^M]%.Riser_emperature")], [SETPOINT]),
        ([(Op.Like, field("Message"), "%set to 26%")], [AIR]),
        ([(Op.Like, source, "*")], []),
        ([(Op.And, later(1), later(2)), (Op.Equals, field("Kind"), "write"), (Op.Like, source, "I%")], [AIR]),
        ([(Op.Not, later(1)), unknown], []),
        ([(Op.Or, later(1), later(2)), unknown, (Op.Equals, source, AIR)], [AIR]),
        ([(Op.LessThan, source, 5)], []),
    ]
    for where, _ in cases:
        await feed.add(*events(*where))
    await feed.add(*events(select=("Kind", "NoSuchField", "SimulationTime")))
    for tag, value in ((AIR, 26.0), (RISER, 1.0), (SETPOINT, 700.0)):
        await tags.write(tag, value)
    await feed.until(lambda: len(feed.got[-1]) == 3)
    assert [[name for (name,) in got] for got in feed.got[:-1]] == [expected for _, expected in cases]
    assert feed.got[-1][1] == ["refused", None, 0.0]


async def test_a_full_event_queue_tells_of_the_gap(server, join, tags, feed):
    observer = await subscribe(await join(server))
    for each, oldest, queue in ((feed, True, 2), (feed, False, 2), (observer, True, 0)):
        await each.add(*events(select=("Message", "EventType")), queue=queue, oldest=oldest)
    for value in (701, 702, 703, 704):
        await tags.write(SETPOINT, float(value))
    await observer.until(lambda: len(observer.got[0]) == 4)
    await feed.settle()
    sent, gap = observer.got[0], feed.got[0][0]
    assert gap[1] == ua.NodeId(Ids.EventQueueOverflowEventType)
    assert feed.got == [[gap, sent[2], sent[3]], [sent[0], gap, sent[3]]]


async def test_hidden_tags_and_their_events_reach_only_instructors(server, join, tags):
    hidden, feeds = "Disturbances.CokeFactor", {}
    for role in ("viewer", "operator", "controller", "instructor"):
        feeds[role] = await subscribe(await join(server, user=role))
        await feeds[role].add(*events())
        await feeds[role].add(hidden)
    await tags.write(hidden, 1.01)
    await tags.write(hidden, -1.0)
    await tags.write(AIR, 26.0)
    for role, feed in feeds.items():
        await feed.until(lambda feed=feed: [AIR] in feed.got[0])
        allowed = role == "instructor"
        assert names(feed.items) == ["Good", "Good" if allowed else "BadUserAccessDenied"]
        assert feed.got[0] == [[hidden]] * 2 * allowed + [[AIR]]
        assert bool(feed.got[1]) == allowed


async def test_an_index_range_picks_part_of_an_array_or_a_text(tags, feed):
    spaces = Ids.Server_NamespaceArray
    cases = {
        (spaces, "2"): ["urn:fccu-sim:plant"],
        (spaces, "2:99"): ["urn:fccu-sim:plant"],
        (spaces, "2,4:7"): ["fccu"],
        ("Simulation.Controlled", "0:4"): "Riser",
        (spaces, "3"): "BadIndexRangeNoData",
        (AIR, "0"): "BadIndexRangeNoData",
        (spaces, "1:1"): "BadIndexRangeInvalid",
        (spaces, "-1"): "BadIndexRangeInvalid",
    }
    read = await ask(tags, "Read", NodesToRead=[what(node, index_range=part) for node, part in cases])
    assert [each.Value.Value or each.StatusCode.name for each in read.Results] == list(cases.values())
    await feed.add(what(spaces, index_range="2"))
    await feed.settle()
    assert values(feed.got[0]) == [["urn:fccu-sim:plant"]]


async def test_browsing_in_pages_gives_every_reference_once(tags):
    folder = ua.BrowseDescription(ua.NodeId("Measurements", 2), ResultMask=ua.BrowseResultMask.All)
    (whole,) = (await ask(tags, "Browse", NodesToBrowse=[folder])).Results
    pages = (await ask(tags, "Browse", NodesToBrowse=[folder], RequestedMaxReferencesPerNode=4)).Results
    while point := pages[-1].ContinuationPoint:
        more = await ask(tags, "BrowseNext", ContinuationPoints=[point], ReleaseContinuationPoints=False)
        pages += more.Results
    assert len(pages[0].References) == 4 < len(whole.References)
    assert list(itertools.chain(*(page.References for page in pages))) == whole.References
    bad = await ask(tags, "BrowseNext", ContinuationPoints=[b"", b"nonsense, and more of it"])
    assert names(bad.Results) == ["BadContinuationPointInvalid"] * 2


async def test_the_capabilities_that_clients_read_have_values(tags):
    stated = {
        "MaxBrowseContinuationPoints": 0xFFFF,
        "MinSupportedSampleRate": (await subscribe(tags, interval=0)).made.RevisedPublishingInterval,
        "MaxMonitoredItemsQueueSize": limits.QUEUE_SIZE,
        "MaxSubscriptionsPerSession": limits.SUBSCRIPTIONS,
        "OperationLimits_MaxMonitoredItemsPerCall": limits.OPERATIONS,
    }
    nodes = [what(getattr(Ids, f"Server_ServerCapabilities_{name}")) for name in stated]
    assert values((await ask(tags, "Read", NodesToRead=nodes)).Results) == list(stated.values())
    folder = tags.client.get_node(Ids.Server_ServerCapabilities)
    limited = tags.client.get_node(Ids.Server_ServerCapabilities_OperationLimits)
    every = [*await folder.get_properties(), *await limited.get_properties()]
    read = await tags.client.read_values(every)
    null = [
        (await node.read_browse_name()).Name for node, value in zip(every, read, strict=True) if value is None
    ]
    assert [name for name in null if name.startswith(("Max", "Min"))] == []


async def test_a_frozen_subscriber_holds_little_and_harms_nobody(tags, feed, move):
    await feed.add(SETPOINT, queue=0, times=50)
    transport = tags.client.uaclient.protocol.transport
    transport.pause_reading()
    owed = 22
    waiting = asyncio.gather(*(feed.publish() for _ in range(owed)))
    await move(*range(701, 701 + owed + 5))  # another client writes, and hears of each write
    transport.resume_reading()
    await waiting
    before = len(feed.got[0])
    await feed.settle()
    assert values(feed.got[0][before:]) == [705 + owed]


async def test_every_message_that_a_dead_connection_swallowed_can_be_republished(serve, link):
    server = await serve()
    lost, writer, back = await link(server), await link(server), await link(server, None)
    subscription = await lost.subscribe(monitored(SETPOINT, queue=10), keep_alive=10_000)
    await lost.publish()
    for value in range(30):  # No message is acknowledged, as if none had arrived.
        await writer.write(SETPOINT, 701.0 + value)
        await lost.publish()
    back.use(lost.session)
    assert await back.activate() == "Good"
    messages = [
        await back.ask("Republish", SubscriptionId=subscription, RetransmitSequenceNumber=n)
        for n in range(2, 32)
    ]
    changes = [each.NotificationMessage.NotificationData[0].MonitoredItems[0] for each in messages]
    assert [each.Value.Value.Value for each in changes] == list(range(701, 731))


@pytest.mark.parametrize(("limit", "size"), [("UNACKNOWLEDGED", 2), ("UNACKNOWLEDGED_BYTES", 100)])
async def test_a_client_that_never_acknowledges_has_only_its_latest_messages_kept(
    feed, move, monkeypatch, limit, size
):
    monkeypatch.setattr(limits, limit, size)
    await feed.add(SETPOINT)
    for value in (701, 702, 703):
        await move(value)
        result = await feed.publish()
    assert result.AvailableSequenceNumbers == [2, 3]


async def test_a_reconnecting_client_keeps_its_subscription_across_a_cut(server, move):
    heard = []
    handler = SimpleNamespace(datachange_notification=lambda node, value, data: heard.append(value))
    client = Client(server.url, timeout=PATIENCE, auto_reconnect=True)
    async with client:
        subscription = await client.create_subscription(10, handler)
        await subscription.subscribe_data_change(
            client.get_node(f"ns=2;s={SETPOINT}"), queuesize=10, sampling_interval=0
        )
        await until(lambda: heard)
        number = subscription.subscription_id
        client.uaclient.protocol.transport.abort()
        await move(701, 702, 703)
        await until(lambda: 703 in heard)
        assert subscription.subscription_id == number
    assert list(dict.fromkeys(heard)) == [700, 701, 702, 703]
