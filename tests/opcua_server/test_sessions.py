"""Sessions: their tokens, timeouts and limits, and the subscriptions that outlive them."""

import asyncio
import contextlib
import gc
import weakref

import pytest
from asyncua import ua
from link import item
from support import until

from fccu_opcua_server import limits

SETPOINT, AIR = "Setpoints.RiserTemperature", "Inputs.AirFlow"


@pytest.fixture
async def server(serve, monkeypatch):
    monkeypatch.setattr(limits, "SHORTEST_SESSION", 0.1)
    return await serve()


def sessions(server):
    return list(server._internal_server.sessions)


def subscriptions(server):
    return [each for holder in server._internal_server.subscribers for each in holder.subscriptions.values()]


async def vanish(server, client):
    before = sum(each.channel is not None for each in sessions(server))
    client.cut()
    await until(lambda: sum(each.channel is not None for each in sessions(server)) < before)


async def test_a_session_is_granted_up_to_an_hour(server, link):
    client = await link(server, None)
    granted = [(await client.create(asked)).RevisedSessionTimeout for asked in (1200, 1e9, 0, float("nan"))]
    assert granted == [1_200_000, 3_600_000, 60_000, 60_000]


async def test_every_request_needs_the_token_of_an_active_session_on_its_channel(server, link):
    owner, other = await link(server), await link(server, None)
    assert await other.probe() == "BadSessionIdInvalid"
    other.use(owner.session)
    assert await other.probe() == "BadSecureChannelIdInvalid"
    assert await other.status("CloseSession") == "BadSecureChannelIdInvalid"
    await other.create()
    assert [await other.probe(), await other.probe()] == ["BadSessionNotActivated", "BadSessionIdInvalid"]
    assert await owner.probe() == "Good"
    owner.protocol.authentication_token = ua.NodeId(1000)
    assert await owner.probe() == "BadSessionIdInvalid"


async def test_sessions_that_share_a_channel_are_told_apart(server, link, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTION_SESSIONS", 2)
    client = await link(server)
    first, subscription = client.session, await client.subscribe()
    await client.log_in()
    assert (
        await client.status("ModifySubscription", SubscriptionId=subscription) == "BadSubscriptionIdInvalid"
    )
    assert await client.status("CreateSession") == "BadTooManySessions"
    await client.ask("CloseSession")
    client.use(first)
    assert await client.status("ModifySubscription", SubscriptionId=subscription) == "Good"


async def test_a_silent_session_expires_but_not_while_a_publish_request_waits(server, link):
    patient = await link(server, 0.5)
    await patient.subscribe(interval=60_000)
    waiting = asyncio.create_task(patient.status("Publish"))
    silent = await link(server, 0.8)
    await until(lambda: len(sessions(server)) == 1)
    assert [await silent.probe(), await patient.probe()] == ["BadSessionIdInvalid", "Good"]
    await patient.ask("CloseSession")
    assert await waiting == "BadSessionClosed"


async def test_a_waiting_publish_request_can_be_cancelled(server, link):
    client = await link(server)
    await client.subscribe(interval=60_000)
    waiting = asyncio.create_task(client.status("Publish"))
    await until(lambda: sessions(server)[0].subscriber.publish_requests)
    handle = client.protocol._request_handle
    counts = [(await client.ask("Cancel", RequestHandle=each)).CancelCount for each in (handle - 1, handle)]
    assert (counts, await waiting) == ([0, 1], "BadRequestCancelledByClient")


async def test_a_dropped_session_loses_its_inputs_at_once_and_can_be_activated_again(server, link):
    old = await link(server, 3600)
    (await old.call("Control", "Control.Attach", "mine", 10.0, [AIR], [AIR], 600.0)).StatusCode.check()
    await vanish(server, old)
    assert not server.lockstep.leases
    new = await link(server, None)
    new.use(old.session)
    assert [await new.activate(), await new.probe()] == ["Good", "Good"]


@pytest.mark.parametrize("queue", [1, 10])
async def test_a_subscription_outlives_its_session_with_what_it_has_queued(server, link, queue):
    old, new = await link(server, 0.5), await link(server)
    await new.write(SETPOINT, 700.0)
    subscription = await old.subscribe(item(SETPOINT, queue=queue))
    old.cut()
    await until(lambda: len(sessions(server)) == 1)
    await new.write(SETPOINT, 701.0)
    assert await new.transfer(subscription) == "Good"
    assert await new.changes() == [(0, 700.0), (0, 701.0)][-queue:]


async def test_closing_a_session_keeps_its_subscriptions_only_if_asked_and_only_for_their_lifetime(
    server, link
):
    results = []
    for delete, lifetime, queue in ((True, 100_000, 1), (False, 20, 1), (False, 20, 5), (False, 100_000, 1)):
        old = await link(server)
        subscription = await old.subscribe(item(AIR, queue=queue), lifetime=lifetime)
        await old.ask("CloseSession", DeleteSubscriptions=delete)
        if lifetime == 20:
            await until(lambda: not subscriptions(server))
        results.append(await (await link(server)).transfer(subscription))
    assert results == ["BadSubscriptionIdInvalid"] * 3 + ["Good"]


async def test_abandoned_sessions_and_subscriptions_give_way_oldest_first(server, link, monkeypatch):
    for name, limit in {"CONNECTIONS": 3, "ORPHANS": 2}.items():
        monkeypatch.setattr(limits, name, limit)
    resident, left = await link(server), []
    for _ in range(6):
        visitor = await link(server, 3600)
        left.append(await visitor.subscribe(item(AIR)))
        await vanish(server, visitor)
    assert len(sessions(server)) == 3
    assert [each.id for each in subscriptions(server)] == left[2:]
    monkeypatch.setattr(limits, "SERVER_ITEMS", 5)
    own = await resident.subscribe(*[item(AIR)] * 4)
    assert {each.id for each in subscriptions(server)} == {own, left[-1]}


async def test_in_a_full_server_only_a_client_that_has_long_been_silent_gives_way(server, link, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 2)
    frozen, lively = await link(server, 3600), await link(server, 3600)
    assert await lively.status("CreateSession") == "BadTooManySessions"
    monkeypatch.setattr(limits, "SILENCE", 0.0)
    assert await (await link(server)).probe() == await lively.probe() == "Good"
    await until(lambda: frozen.protocol.transport is None)


@pytest.mark.parametrize("ending", ["close", "vanish"])
async def test_an_ended_session_is_freed_without_the_garbage_collector(server, link, stack, ending):
    gc.disable()
    stack.callback(gc.enable)
    client = await link(server, 0.5)
    subscription = await client.subscribe(item(AIR), item(SETPOINT, queue=5), lifetime=50)
    for trigger, linked in (client.item_ids, client.item_ids[::-1]):
        await client.ask(
            "SetTriggering", SubscriptionId=subscription, TriggeringItemId=trigger, LinksToAdd=[linked]
        )
    await client.publish()
    await client.call("Simulation", "Simulation.Step", 1.0)
    assert await client.status("Read") == "BadNothingToDo"

    def parts():
        (session,), (connection,), (held,) = (
            sessions(server),
            server._server._connections,
            subscriptions(server),
        )
        on_the_wire = connection, connection._processor, connection._transport, session.channel
        return session, session.subscriber, held, *held.items.values(), *on_the_wire

    references = [weakref.ref(each) for each in parts()]
    if ending == "close":
        await client.ask("CloseSession", DeleteSubscriptions=True)
    client.cut()
    await until(lambda: not sessions(server) and not subscriptions(server))
    await (await link(server)).ask("CloseSession")  # The end of a session clears away the emptied ones.
    with contextlib.suppress(AssertionError):
        await until(lambda: not any(each() for each in references), 5)
    assert [each() for each in references if each()] == []
