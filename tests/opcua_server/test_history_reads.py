"""Processed, at-time and event history, timestamps and quality, seen through a stock client."""

import math
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary
from support import Tags, toml, until, users_file

from fccu_opcua_server.history import event_read, service
from fccu_opcua_server.history.store import FOREVER, SCHEMA, Store, StoredEvent
from fccu_opcua_server.runtime.checkpoints import StateFolder
from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.errors import SolverError

Ids = ua.ObjectIds
TIME, RISER, FEED = "Simulation.Time", "Measurements.RiserTemperature", "Inputs.FeedFlow"
UNSET, SECOND = ua.get_win_epoch(), timedelta(seconds=1)
PLANT = """
model = "reference"
alarms.FeedHigh = { tag = "Inputs.FeedFlow", high = 41, message = "Too much feed" }
alarms.Hot = { tag = "Measurements.RiserTemperature", high = 100, message = "Hot" }
"""


def node(name):
    return ua.NodeId(name, 2) if isinstance(name, str) else ua.NodeId(name)


async def ask(tags, names, details, points=None):
    points = points or [None] * len(names)
    items = [ua.HistoryReadValueId(node(n), ContinuationPoint=p) for n, p in zip(names, points, strict=True)]
    parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Both, False, items)
    return await tags.client.uaclient.history_read(parameters)


def processed(start, end, milliseconds, *names):
    kinds = [node(getattr(Ids, f"AggregateFunction_{name}")) for name in names]
    return ua.ReadProcessedDetails(start, end, milliseconds, kinds)


def values(result):
    return [data.Value.Value for data in result.HistoryData.DataValues]


async def live(tags, name):
    return await tags.node(name).read_data_value(raise_on_bad_status=False)


async def feed_steps(tags):
    """Hold the feed at 40 for 30 s and at 42 for 10 s. Return the time at which that began."""
    await tags.write(FEED, 40.0)
    start = (await tags.node(FEED).read_raw_history())[0].SourceTimestamp
    await tags.call("Simulation.Step", 30.0)
    await tags.write(FEED, 42.0)
    await tags.node(FEED).read_raw_history()
    await tags.call("Simulation.Step", 11.0)
    return start


async def test_every_advertised_aggregate_is_served_and_a_quiet_tag_holds_its_value(serve, join):
    tags = await join(await serve(simulated_stamps=True))
    start = await feed_steps(tags)
    folder = tags.client.get_node(Ids.HistoryServerCapabilities_AggregateFunctions)
    names = [each.BrowseName.Name for each in await folder.get_children_descriptions()]
    results = await ask(tags, [FEED] * len(names), processed(start, start + 40 * SECOND, 0, *names))
    assert {name: values(result)[0] for name, result in zip(names, results, strict=True)} == pytest.approx(
        {"Interpolative": 40, "TimeAverage": 40.5, "Average": 41, "Count": 2}
        | {"Minimum": 40, "Maximum": 42, "Start": 40, "End": 42}
    )
    assert all(result.HistoryData.DataValues[0].StatusCode.is_good() for result in results)
    (result,) = await ask(tags, [FEED], ua.ReadAtTimeDetails([start + n * SECOND for n in (35, 29, -9, 99)]))
    assert values(result) == [42, 40, None, 42]
    codes = [data.StatusCode.value for data in result.HistoryData.DataValues]
    assert codes == [0x402, 0x402, ua.StatusCodes.BadNoData, ua.StatusCodes.UncertainDataSubNormal | 0x402]
    assert await tags.client.get_node(Ids.DefaultHAConfiguration_Stepped).read_value()
    for configuration in (Ids.DefaultHAConfiguration, Ids.DefaultHEConfiguration):
        for each in await tags.client.get_node(configuration).get_properties():
            assert await each.read_value() is not None


async def test_a_processed_read_that_cannot_be_served_says_why(serve, join):
    tags, now = await join(await serve()), datetime.now(UTC)
    contradictory = processed(now - SECOND, now, 0, "Count")
    contradictory.AggregateConfiguration = ua.AggregateConfiguration(False, True, 80, 0, False)
    for name, details, code in (
        (FEED, processed(now - SECOND, now, 0, "Total"), "BadAggregateNotSupported"),
        ("Simulation.Paused", processed(now - SECOND, now, 0, "Average"), "BadAggregateNotSupported"),
        ("Control.FeedFlow.Owner", processed(now - SECOND, now, 0, "End"), "Good"),
        (FEED, processed(now, now, 0, "Count"), "BadInvalidArgument"),
        *(
            (FEED, processed(now - SECOND, now, ms, "Count"), "BadInvalidArgument")
            for ms in (-1, 1e-9, math.nan)
        ),
        (FEED, processed(UNSET, now, 0, "Count"), "BadHistoryOperationInvalid"),
        (FEED, contradictory, "BadAggregateInvalidInputs"),
    ):
        assert (await ask(tags, [name], details))[0].StatusCode.name == code
    with pytest.raises(ua.uaerrors.BadAggregateListMismatch):
        await ask(tags, [FEED, RISER], processed(now - SECOND, now, 0, "Count"))


async def test_a_response_does_a_limited_amount_of_work(serve, join, monkeypatch):
    monkeypatch.setattr(service, "RESPONSE_ROWS", 1)
    monkeypatch.setattr(service, "NODE_VALUES", 5)
    tags = await join(await serve(simulated_stamps=True))
    start = await feed_steps(tags)
    (endless,) = await ask(tags, [FEED], processed(start, start + 10**9 * SECOND, 0.001, "Interpolative"))
    assert (values(endless), bool(endless.ContinuationPoint)) == ([40] * 5, True)
    first, second = await ask(tags, [FEED, FEED], processed(start, start + 40 * SECOND, 0, "Count", "End"))
    assert (values(first), first.ContinuationPoint, values(second)) == ([2], None, [])
    details = processed(start, start + 40 * SECOND, 0, "End")
    assert values((await ask(tags, [FEED], details, [second.ContinuationPoint]))[0]) == [42]
    (foreign,) = await ask(tags, [RISER], details, [second.ContinuationPoint])
    assert foreign.StatusCode.name == "BadContinuationPointInvalid"


def event_details(start=UNSET, end=UNSET, count=0, source=None):
    def field(name):
        return ua.SimpleAttributeOperand(node(Ids.BaseEventType), [ua.QualifiedName(name)], 13)

    wanted = ua.EventFilter([field("SourceName"), field("Message"), field("EventId"), field("Time")])
    if source:
        operands = [field("SourceName"), ua.LiteralOperand(ua.Variant(source))]
        wanted.WhereClause.Elements = [ua.ContentFilterElement(ua.FilterOperator.Equals, operands)]
    return ua.ReadEventDetails(count, start, end, wanted)


async def events(tags, notifier=Ids.Server, **details):
    found, points = [], None
    while points != [None]:
        (result,) = await ask(tags, [notifier], event_details(**details), points)
        result.StatusCode.check()
        found += [[field.Value for field in event.EventFields] for event in result.HistoryData.Events]
        points = [result.ContinuationPoint]
    return found


async def test_event_history_shows_each_role_what_it_could_hear_live(serve, join, tmp_path):
    policy = AccessPolicy(accounts=load_accounts(users_file(tmp_path)))
    server = await serve(plant=toml(tmp_path, "p", PLANT), access_policy=policy)
    instructor, operator = await join(server, user="instructor"), await join(server, user="operator")
    assert await instructor.write("Disturbances.CokeFactor", 1.01) == "Good"
    await instructor.write(FEED, 42.0)
    await instructor.call("Simulation.Step", 1.0)
    all_sources, seen = [{event[0] for event in await events(each)} for each in (instructor, operator)]
    assert all_sources - seen == {"Disturbances.CokeFactor", "Simulation.Step"}
    ((_, message, event_id, _),) = await events(operator, "Alarms", source=FEED)
    assert (message.Text, event_id) == ("Too much feed", await operator.read("Alarms.FeedHigh.EventId"))
    stock = await operator.node("Alarms").read_event_history(evtypes=Ids.AlarmConditionType)
    assert "FeedHigh" in [event.ConditionName for event in stock]
    for name in (Ids.Server, "Alarms"):
        assert (
            ua.EventNotifier.HistoryRead in await operator.client.get_node(node(name)).read_event_notifier()
        )
    assert (await ask(operator, ["Inputs"], event_details()))[
        0
    ].StatusCode.name == "BadHistoryOperationUnsupported"
    assert (await ask(operator, [Ids.Server], ua.ReadEventDetails()))[
        0
    ].StatusCode.name == "BadEventFilterInvalid"


@pytest.mark.parametrize("limit", [2, 100])
async def test_events_come_in_pages_in_either_direction(serve, join, monkeypatch, limit):
    monkeypatch.setattr(event_read, "RESPONSE_EVENTS", limit)
    tags = await join(await serve(simulated_stamps=True))
    for flow in range(36, 42):
        await tags.write(FEED, float(flow))
        await tags.write("Inputs.AirFlow", 25.0)
    oldest_first = (await events(tags, source=FEED))[::-1]
    assert [event[1].Text.split()[-2] for event in oldest_first] == [str(flow) for flow in range(36, 42)]
    times = [event[3] for event in oldest_first]
    assert await events(tags, source=FEED, start=times[1], end=times[4], count=2) == oldest_first[1:4]
    assert await events(tags, source=FEED, start=times[4], end=times[1]) == oldest_first[4:1:-1]
    assert await events(tags, source=FEED, start=times[1], count=3) == oldest_first[1:4]
    assert await events(tags, source=FEED, start=times[2], end=times[2]) == oldest_first[2:3]


@pytest.mark.parametrize("limit", ["MaxMessageSize", "MaxResponseMessageSize"])
async def test_pages_are_shortened_to_the_limit_of_the_client_and_lose_nothing(serve, join, link, limit):
    tags = await join(server := await serve(simulated_stamps=True))
    for flow in range(40):
        await tags.write(FEED, 36 + flow / 10)
        server.historian.sample()
    small = await link(server, None)
    await small.log_in(**{limit: 700} if limit == "MaxResponseMessageSize" else {})
    if (
        limit == "MaxMessageSize"
    ):  # The response to CreateSession is larger than this, so the session moves here.
        session, small = small.session, await link(server, None, MaxMessageSize=700)
        small.use(session)
        assert await small.activate() == "Good"
    limited = Tags(small.client)
    assert await limited.node(FEED).read_raw_history() == await tags.node(FEED).read_raw_history()
    assert await events(limited) == await events(tags)
    (page,) = await ask(limited, [FEED], ua.ReadRawModifiedDetails(False, UNSET, UNSET, 0, False))
    assert page.ContinuationPoint
    assert 400 < len(struct_to_binary(page)) <= 700


def test_a_file_of_format_1_keeps_its_values_and_counts_as_recorded_throughout(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "old.sqlite")) as database:
        database.executescript(SCHEMA)
        database.executescript(
            "INSERT INTO tags VALUES (1, 'A', 'str'); INSERT INTO samples VALUES (1, 5, 0, 'a'), (1, 9, 2, NULL)"
        )
    with closing(Store(path)) as store:
        assert (store.rows("A", 0, 10, 10), store.spans()) == ([(5, 0, "a", 0), (9, 2, None, 0)], [(5, 9)])


def test_a_flood_of_events_pushes_out_only_older_events():
    with closing(Store(None)) as store:
        store.prepare({TIME: float}, 400_000)
        store.append([], [StoredEvent(time, ["viewer"], ["i=2253"], "") for time in range(1000)])
        kept = store.events("viewer", "i=2253", (-1, 0), FOREVER, False, 1000)
    assert [event[0] for event in kept] == list(range(900, 1000))


async def test_events_survive_a_restart_and_the_time_between_is_a_gap(serve, join, stack, tmp_path):
    with StateFolder(tmp_path) as state:
        tags = await join(await serve(state=state))
        await tags.write(FEED, 41.0)
        await tags.read(FEED)
        quiet = datetime.now(UTC)
        await stack.aclose()
    down = datetime.now(UTC)
    tags = await join(await serve(state=stack.enter_context(StateFolder(tmp_path))))
    assert len(await events(tags, source=FEED)) == 1
    (result,) = await ask(tags, [FEED], ua.ReadAtTimeDetails([quiet, down, datetime.now(UTC)], True))
    assert values(result) == [41, None, 41]


@pytest.mark.parametrize("simulated", [False, True])
async def test_values_in_a_pause_have_distinct_stamps_and_history_has_the_same(serve, join, simulated):
    tags = await join(await serve(simulated_stamps=simulated))
    seen = {}
    for name, value in ((FEED, 41.0), ("Inputs.AirFlow", 26.0), ("Setpoints.RiserTemperature", 780.0)):
        await tags.write(name, value)
        seen[name] = (await live(tags, name)).SourceTimestamp
    assert len(set(seen.values())) == 3
    for name, stamp in seen.items():
        assert (await tags.node(name).read_raw_history(numvalues=1))[0].SourceTimestamp == stamp


async def test_a_restored_snapshot_does_not_move_simulated_stamps(serve, join):
    tags = await join(await serve(simulated_stamps=True))
    await tags.call("Simulation.Step", 100.0)
    await tags.call("Simulation.SaveSnapshot", "later")
    before = (await live(tags, TIME)).SourceTimestamp
    await tags.call("Simulation.Reset")
    await tags.call("Simulation.RestoreSnapshot", "later")
    await tags.write(FEED, 41.0)
    assert before < (await live(tags, FEED)).SourceTimestamp < before + SECOND


class Codes(list):
    def datachange_notification(self, _node, _value, notification):
        self.append(notification.monitored_item.Value.StatusCode.name)


@pytest.mark.parametrize("cure", [("Reset",), ("RestoreSnapshot", "sound"), ("Step", 1.0)])
async def test_measurements_are_uncertain_from_a_solver_failure_until_it_is_cured(
    serve, join, tmp_path, monkeypatch, cure
):
    def fail(_steps):
        raise SolverError("no solution")

    tags = await join(server := await serve(plant=toml(tmp_path, "p", PLANT)))
    await tags.call("Simulation.SaveSnapshot", "sound")
    subscription = await tags.client.create_subscription(10, heard := Codes())
    await subscription.subscribe_data_change(tags.node(RISER))
    await until(lambda: heard)
    expected, before = ["Good", "UncertainLastUsableValue", "Good"], await tags.read(RISER)
    with monkeypatch.context() as patch:
        patch.setattr(server.simulation, "advance", fail)
        assert await tags.status("Simulation.Step", 1.0) == "BadInvalidState"
    data = await live(tags, RISER)
    assert (data.Value.Value, data.StatusCode.name) == (before, expected[1])
    assert (await tags.read("Alarms.Hot.Quality")).name == expected[1]
    assert (await live(tags, FEED)).StatusCode.is_good()
    await until(lambda: len(heard) == 2)
    await tags.node(RISER).read_raw_history()
    await tags.call(f"Simulation.{cure[0]}", *cure[1:])
    assert (await live(tags, RISER)).StatusCode.is_good()
    assert (await tags.read("Alarms.Hot.Quality")).is_good()
    await until(lambda: heard == expected)
    assert [data.StatusCode.name for data in await tags.node(RISER).read_raw_history()] == expected
    assert server.clock.failure is None


async def test_a_null_comment_is_ignored_and_an_empty_one_with_a_locale_clears(serve, join, tmp_path):
    tags = await join(await serve(plant=toml(tmp_path, "p", PLANT)))
    await tags.call("Simulation.Step", 1.0)
    event_id, times = await tags.read("Alarms.Hot.EventId"), []
    for text, locale, expected in (
        ("seen", None, "seen"),
        ("seen", None, "seen"),
        (None, None, "seen"),
        ("", "en", ""),
    ):
        await tags.call("Alarms.Hot.AddComment", event_id, ua.LocalizedText(text, locale))
        assert ((await tags.read("Alarms.Hot.Comment")).Text or "") == expected
        times.append(await tags.read("Alarms.Hot.Comment.SourceTimestamp"))
    assert times[0] < times[1] == times[2] < times[3]
