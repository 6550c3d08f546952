import asyncio
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua
from hypothesis import given
from hypothesis import strategies as st
from support import connected, until, users_file

from fccu_opcua_server.history import historian, service
from fccu_opcua_server.history.raw_read import Query
from fccu_opcua_server.history.store import FILE, FOREVER, Instant, Store, moment_of, number
from fccu_opcua_server.runtime.checkpoints import StateFolder
from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.errors import FccuError

TIME, RISER, FEED = "Simulation.Time", "Measurements.RiserTemperature", "Inputs.FeedFlow"
UNSET, LONG_AGO, FAR_AHEAD = (
    ua.get_win_epoch(),
    datetime(2000, 1, 1, tzinfo=UTC),
    datetime(9000, 1, 1, tzinfo=UTC),
)
Stamps = ua.TimestampsToReturn


def raw(start=LONG_AGO, end=FAR_AHEAD, count=0, bounds=False, modified=False):
    return ua.ReadRawModifiedDetails(modified, start, end, count, bounds)


async def ask(tags, names, details=None, stamps=Stamps.Both, point=None, release=False):
    items = [ua.HistoryReadValueId(tags.node(name).nodeid, ContinuationPoint=point) for name in names]
    return await tags.client.uaclient.history_read(
        ua.HistoryReadParameters(details or raw(), stamps, release, items)
    )


async def past(tags, name):
    return await tags.node(name).read_raw_history(LONG_AGO, FAR_AHEAD, return_bounds=False)


async def values(tags, name):
    return [data.Value.Value for data in await past(tags, name)]


async def step(server, tags, times=1):
    for _ in range(times):
        await tags.call("Simulation.Step", 1.0)
        server.historian.sample()


def warnings_of(server):
    found = []
    server.simulation.listen(lambda event: event.kind == "warning" and found.append(event.message))
    return found


def store_with(times):
    store = Store(None)
    store.prepare({TIME: float}, 10**6)
    store.append([Instant(time, 0, {TIME: float(time)}) for time in times])
    return store


def selected(store, start, end, count, bounds, cap):
    """The times in each answer. A bound that is not found is "none"."""
    start, end = (UNSET if time is None else moment_of(time) for time in (start, end))
    query, answers = Query.asked(raw(start, end, count, bounds)), []
    while query:
        page = query.page(store, TIME, cap)
        before, after = (["none"] * (bound is not None) for bound in (page.before, page.after))
        answers.append(before + [row[0] for row in page.rows] + after)
        query = page.rest and Query.resumed(page.rest.point(TIME), TIME)
    return answers


@pytest.mark.parametrize(
    ("start", "end", "count", "without", "with_bounds"),
    [
        (10, 60, 0, [10, 30, 40], [10, 30, 40, 60]),
        (20, 50, 0, [30, 40], [10, 30, 40, 60]),
        (60, 10, 0, [60, 40, 30], [60, 40, 30, 10]),
        (50, 20, 0, [40, 30], [60, 40, 30, 10]),
        (5, 35, 0, [10, 30], ["none", 10, 30, 40]),
        (50, 80, 0, [60, 70], [40, 60, 70, "none"]),
        (1, 2, 0, [], ["none", 10]),
        (10, 10, 0, [10], [10, 30]),
        (20, 20, 0, [], [10, 30]),
        (20, None, 3, [30, 40, 60], [10, 30, 40]),
        (60, None, 6, [60, 70], [60, 70, "none"]),
        (None, 70, 3, [70, 60, 40], [70, 60, 40]),
        (None, 35, 6, [30, 10], [40, 30, 10, "none"]),
        (35, None, 0, [40, 60, 70], [30, 40, 60, 70]),
        (None, 35, 0, [30, 10], [40, 30, 10]),
        (None, None, 2, [70, 60], [70, 60]),
        (None, None, 0, [70, 60, 40, 30, 10], [70, 60, 40, 30, 10]),
    ],
)
@pytest.mark.parametrize("cap", [1, 100])
def test_a_raw_read_selects_as_part_11_has_it(start, end, count, without, with_bounds, cap):
    with closing(store_with([10, 30, 40, 60, 70])) as store:
        for bounds, expected in ((False, without), (True, with_bounds)):
            answers = selected(store, start, end, count, bounds, cap)
            assert [time for answer in answers for time in answer] == expected


@given(st.sets(st.integers(0, 20)), st.integers(0, 20), st.integers(0, 20), st.integers(1, 4), st.booleans())
def test_paging_neither_loses_nor_repeats_a_value(times, start, end, count, bounds):
    with closing(store_with(times)) as store:
        (whole,) = selected(store, start, end, 0, bounds, 100)
        answers = selected(store, start, end, count, bounds, 100)
    assert [time for answer in answers for time in answer] == whole
    assert all(len(answer) == count for answer in answers[:-1])
    assert answers[-1] or not whole


def test_the_oldest_values_go_first_but_a_quiet_tag_keeps_its_last(tmp_path):
    for size, first in ((400_000, 0), (100_000, 30_000)):
        with closing(Store(tmp_path / FILE)) as store:
            store.prepare({TIME: float, "quiet": str}, size)
            if not first:
                store.append(
                    [Instant(t, 0, {TIME: 0.0, "quiet": text}) for t, text in ((-2, "a"), (-1, "b"))]
                )
            for batch in range(first, first + 30_000, 200):
                store.append([Instant(t, 0, {TIME: t / 7}) for t in range(batch, batch + 200)])
            kept = store.rows(TIME, -FOREVER, FOREVER, 10**6)
            assert store.rows("quiet", -FOREVER, FOREVER, 10) == [(-1, 0, "b", 0)]
        assert [number(row[2]) for row in kept] == [t / 7 for t in range(kept[0][0], first + 30_000)]
        assert 0.9 * size < (tmp_path / FILE).stat().st_size < 1.1 * size


async def test_every_kind_of_value_comes_back_with_a_simulated_time(serve, join):
    tags = await join(server := await serve())
    assert await tags.write("Malfunctions.RiserTemperature.Failed", True) == "Good"
    await tags.call("Control.Attach", "Größe", 10.0, [FEED], [FEED])
    server.historian.sample()
    await tags.call("Control.Detach")
    await step(server, tags)
    assert await values(tags, "Malfunctions.RiserTemperature.Failed") == [False, True]
    assert await values(tags, "Control.FeedFlow.Owner") == ["", "Größe", ""]
    assert await values(tags, FEED) == [await tags.read(FEED)]
    good, bad = await past(tags, RISER)
    assert (good.StatusCode.name, bad.StatusCode.name, bad.Value.Value) == ("Good", "BadSensorFailure", None)
    results = await ask(tags, names := list(server.value_updater.attributes))
    stamps = [{data.SourceTimestamp for data in result.HistoryData.DataValues} for result in results]
    assert all(each and each <= stamps[names.index(TIME)] for each in stamps)


async def test_a_long_read_comes_in_pages_that_any_session_can_go_on_with(serve, join, monkeypatch):
    monkeypatch.setattr(service, "NODE_VALUES", 3)
    tags = await join(server := await serve())
    await step(server, tags, 7)
    assert await values(tags, TIME) == list(range(8))
    (first,) = await ask(tags, [TIME], raw(FAR_AHEAD, LONG_AGO, 2))
    point, other = first.ContinuationPoint, await join(server)
    second, foreign = await ask(other, [TIME, RISER], point=point)
    assert [d.Value.Value for page in (first, second) for d in page.HistoryData.DataValues] == [7, 6, 5, 4]
    assert foreign.StatusCode.name == "BadContinuationPointInvalid"
    assert (await ask(tags, [TIME], point=b"junk"))[0].StatusCode.name == "BadContinuationPointInvalid"
    (released,) = await ask(tags, [TIME], point=point, release=True)
    assert (released.StatusCode.name, released.ContinuationPoint) == ("Good", None)


async def test_each_node_gets_its_own_status(serve, join, tmp_path):
    server = await serve(access_policy=AccessPolicy(accounts=load_accounts(users_file(tmp_path))))
    tags = await join(server, user="operator")
    expected = {
        RISER: "Good",
        "Disturbances.CokeFactor": "BadUserAccessDenied",
        "Measurements": "BadHistoryOperationUnsupported",
        "Nothing": "BadNodeIdUnknown",
    }
    assert [result.StatusCode.name for result in await ask(tags, expected)] == list(expected.values())
    for details, code in (
        (raw(LONG_AGO, LONG_AGO), "GoodNoData"),
        (raw(modified=True), "BadHistoryOperationUnsupported"),
        (ua.ReadAtTimeDetails([]), "BadInvalidArgument"),
        (ua.ReadEventDetails(), "BadHistoryOperationUnsupported"),
    ):
        assert (await ask(tags, [RISER], details))[0].StatusCode.name == code
    for stamps, present in ((Stamps.Source, (True, False)), (Stamps.Server, (False, True))):
        bound, data, _ = (await ask(tags, [RISER], raw(bounds=True), stamps))[0].HistoryData.DataValues
        assert (bool(data.SourceTimestamp), bool(data.ServerTimestamp)) == present
        assert bound.StatusCode.name == "BadBoundNotFound"
    with pytest.raises(ua.uaerrors.BadTimestampsToReturnInvalid):
        await ask(tags, [RISER], stamps=Stamps.Neither)
    assert (await tags.node(RISER).read_attribute(ua.AttributeIds.Historizing)).Value.Value
    assert ua.AccessLevel.HistoryRead in await tags.node(RISER).get_user_access_level()
    assert (
        ua.AccessLevel.HistoryRead not in await tags.node("Disturbances.CokeFactor").get_user_access_level()
    )
    assert await tags.client.get_node(
        ua.ObjectIds.HistoryServerCapabilities_AccessHistoryDataCapability
    ).read_value()


async def test_simulated_timestamps_keep_every_write_of_a_pause(serve, join):
    tags = await join(server := await serve(simulated_stamps=True))
    await tags.call("Simulation.Step", 600.0)
    for flow in (41.0, 42.0):
        await tags.write(FEED, flow)
        server.historian.sample()
    first, *later = await past(tags, FEED)
    assert [data.Value.Value for data in later] == [41, 42]
    assert (later[-1].SourceTimestamp - first.SourceTimestamp).total_seconds() == pytest.approx(600, abs=1e-3)
    assert later[-1].ServerTimestamp <= datetime.now(UTC)


async def test_history_up_to_the_last_second_survives_a_kill(start):
    arguments = ("serve", "--port", 0, "--state", "state", "--speed", 20)
    server = start(*arguments)
    async with connected(server.url) as tags:
        await tags.reaches(TIME, lambda time: time >= 30)
        server.kill()  # No HistoryRead comes first, because that would force a write.
        killed = datetime.now(UTC)
    async with connected(start(*arguments).url) as tags:
        history = await past(tags, TIME)
    before = [data for data in history if data.SourceTimestamp < killed]
    assert before[0].Value.Value == 0
    assert killed - before[-1].SourceTimestamp < timedelta(seconds=1)
    assert len(history) > len(before) > 5


async def test_a_stuck_disk_leaves_the_plant_running_and_the_backlog_bounded(serve, join, monkeypatch):
    monkeypatch.setattr(historian, "BACKLOG", 3)
    freed, append = threading.Event(), Store.append
    monkeypatch.setattr(Store, "append", lambda *arguments: freed.wait() and append(*arguments))
    tags = await join(server := await serve())
    warnings = warnings_of(server)
    try:
        server.historian.flush()
        await step(server, tags, 10)
    finally:
        freed.set()

    async def recovered():
        return await values(tags, TIME) == [0, 1, 2, 10]

    await until(recovered)
    assert len(warnings) == 1
    assert "gap" in warnings[0]


async def test_a_read_waits_for_a_slow_disk_and_misses_nothing(serve, join, monkeypatch):
    tags = await join(server := await serve())
    await server.historian.catch_up()
    monkeypatch.setattr(historian, "WRITE_PERIOD", 0.01)
    freed, append = threading.Event(), Store.append
    monkeypatch.setattr(Store, "append", lambda *arguments: freed.wait() and append(*arguments))
    await step(server, tags)
    server.historian.flush()
    await step(server, tags)
    asyncio.get_running_loop().call_later(0.2, freed.set)
    assert await values(tags, TIME) == [0, 1, 2]


async def test_a_full_disk_gives_one_message_and_history_resumes_after_it(serve, join, stack, tmp_path):
    server = await serve(state=stack.enter_context(StateFolder(tmp_path)))
    tags, warnings = await join(server), warnings_of(server)
    await server.historian.read(lambda store: store._query_int("PRAGMA max_page_count = 1"))
    for _ in range(40):
        await step(server, tags)
        await server.historian.catch_up()
    assert warnings == [f"cannot write {FILE}: database or disk is full. The plant runs on without history"]
    short, unknown = await ask(tags, [TIME, "Nothing"])
    assert len(short.HistoryData.DataValues) < 41
    assert (short.StatusCode.name, unknown.StatusCode.name) == (
        "GoodResultsMayBeIncomplete",
        "BadNodeIdUnknown",
    )
    await server.historian.read(lambda store: store._query_int("PRAGMA max_page_count = 100000"))
    assert (await ask(tags, [TIME]))[0].StatusCode.name == "Good"
    assert await values(tags, TIME) == list(range(41))


async def test_a_damaged_or_newer_file_is_refused_and_left_alone(serve, stack, tmp_path):
    state, path = stack.enter_context(StateFolder(tmp_path)), tmp_path / FILE
    Store(path).close()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    for content, cause in ((path.read_bytes(), "its format is 99"), (b"junk" * 500, "not a database")):
        path.write_bytes(content)
        with pytest.raises(FccuError, match=f"{FILE} cannot be used.*{cause}"):
            await serve(state=state)
        assert path.read_bytes() == content
