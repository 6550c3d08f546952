"""A subscription: its cycle of sampling and publishing, and the messages that it owes."""

import asyncio
import math
import struct
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple, Protocol

from asyncua import ua

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.monitored_items import DataItem, EventItem, Item, Mode, interval
from fccu_opcua_server.ua_types.node_ids import standard

DATA_CHANGE = standard(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)
EVENTS = standard(ua.ObjectIds.EventNotificationList_Encoding_DefaultBinary)
FULL_MESSAGE = limits.MESSAGE_BYTES // 8  # bytes; what is left goes in the next one
LONGEST_SILENCE = limits.SESSION_TIMEOUT / 3


class PublishRequest(NamedTuple):
    respond: Callable[[Any], None]
    acknowledged: list[ua.StatusCode]
    expires: float


class Owner(Protocol):
    publish_requests: deque[PublishRequest]

    def next_request(self) -> PublishRequest | None: ...
    def lapse(self, subscription: "Subscription") -> None: ...


class Subscription:
    def __init__(self, number: int, owner: Owner, refresh: Callable[[float], None], enabled: bool) -> None:
        self.id, self.owner, self.enabled = number, owner, enabled
        self._refresh = refresh
        self.items: dict[int, Item] = {}
        self.sent: dict[int, ua.NotificationMessage] = {}
        self.late = False
        """It has a message to send, and waits for a Publish request to carry it."""
        self.next_item, self.last_sent = 1, 0.0
        self._data: list[DataItem] = []
        self.events: list[EventItem] = []
        self.sequence, self._quiet, self._starved = 1, math.inf, 0
        self._timer: asyncio.TimerHandle | None = None

    def configure(self, asked: Any, revised: Any) -> None:
        """Take the parameters of a create or modify request, and fill in its result."""
        self.period = interval(asked.RequestedPublishingInterval)
        self._keep_alive = max(1, min(asked.RequestedMaxKeepAliveCount, int(LONGEST_SILENCE / self.period)))
        longest = int(limits.SLOWEST_INTERVAL / self.period)
        self._lifetime = max(3 * self._keep_alive, min(asked.RequestedLifetimeCount, longest))
        self._most = min(asked.MaxNotificationsPerPublish or limits.NOTIFICATIONS, limits.NOTIFICATIONS)
        self.priority = asked.Priority
        revised.RevisedPublishingInterval = self.period * 1000
        revised.RevisedMaxKeepAliveCount, revised.RevisedLifetimeCount = self._keep_alive, self._lifetime
        self._publish_at = monotonic() + self.period
        self.items_changed()

    def items_changed(self) -> None:
        self._data = [item for item in self.items.values() if isinstance(item, DataItem)]
        self.events = [item for item in self.items.values() if isinstance(item, EventItem)]
        # A queue of one keeps only the latest sample, so sampling it more often than we publish would show nothing.
        self._tick = min([self.period, *(item.period for item in self._data if item.size > 1)])
        self.touch()
        self._schedule(monotonic())

    def touch(self) -> None:
        """Its client has shown signs of life, so its lifetime starts again."""
        self._starved = 0

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _schedule(self, now: float) -> None:
        self.stop()
        delay = min(self._tick, self._publish_at - now)
        self._timer = asyncio.get_running_loop().call_later(delay, self._cycle)

    def _cycle(self) -> None:
        now = monotonic()
        soon = now + self._tick / 10  # timers fire a little early or late
        self._refresh(min(self._tick / 2, 0.025))
        for item in self._data:
            if item.source.attribute.value is not item.seen and item.due <= soon:
                # Keep to the item's own beat, which need not be a multiple of ours.
                item.due = (item.due if now - item.due < self._tick else now) + item.period
                item.sample()
        if self._publish_at <= soon:
            self._publish_at = max(self._publish_at + self.period, now + self.period / 2)
            self._quiet += 1
            self._starved = 0 if self.owner.publish_requests else self._starved + 1
            if self._starved >= self._lifetime:
                return self.owner.lapse(self)
            self.late = self.late or self._quiet >= self._keep_alive or self._has_news()
            self.send()
        return self._schedule(now)

    def _has_news(self) -> bool:
        return self.enabled and any(
            item.queue and item.mode == Mode.Reporting for item in self.items.values()
        )

    def send(self) -> None:
        while self.late and (request := self.owner.next_request()):
            message = ua.NotificationMessage(ua.UInt32(self.sequence), NotificationData=self._take_news())
            if message.NotificationData:
                self.sent[self.sequence] = message
                self.sequence = self.sequence % 0xFFFFFFFF + 1
                if len(self.sent) > limits.UNACKNOWLEDGED:
                    del self.sent[next(iter(self.sent))]
            self._quiet, self._starved, self.last_sent, self.late = 0, 0, monotonic(), self._has_news()
            result = ua.PublishResult(self.id, list(self.sent), self.late, message, request.acknowledged)
            request.respond(ua.PublishResponse(Parameters=result))

    def _take_news(self) -> list[Any]:
        """Events come first, because no later one stands in for them."""
        if not self.enabled:
            return []
        events = _drain(self.events, self._most)
        changes = _drain(self._data, self._most - len(events))
        no_diagnostics = struct.pack("<i", 0)
        return [
            ua.ExtensionObject(kind, b"".join([struct.pack("<i", len(taken)), *taken, end]))  # type: ignore[arg-type]
            for kind, taken, end in ((DATA_CHANGE, changes, no_diagnostics), (EVENTS, events, b""))
            if taken
        ]


def _drain(items: list[Any], most: int) -> list[bytes]:
    """When a message fills up, the items that it served go to the back, so that none is starved."""
    taken: list[bytes] = []
    size = 0
    for at, item in enumerate(items if most else ()):
        while item.queue and item.mode == Mode.Reporting:
            taken.append(encoded := item.take())
            size += len(encoded)
            if len(taken) >= most or size >= FULL_MESSAGE:
                items[:] = items[at + 1 :] + items[: at + 1]
                return taken
    return taken
