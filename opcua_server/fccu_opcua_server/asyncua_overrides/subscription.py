"""One subscription: its sampling and publishing cycle, and its retransmission queue.

asyncua 2.1.0 ignores sampling intervals, and makes a deep copy of each changed value for each subscriber. Here a
subscription samples its items on a timer, and sends values that were encoded only once. asyncua also
puts all notifications in one message, however small the client's limit is.
"""

import asyncio
import math
import struct
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple, Protocol

from asyncua import ua

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.monitored_items import (
    DataItem,
    EventItem,
    Mode,
    MonitoredItem,
    revised_interval,
)
from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.ua_types.node_ids import standard

DATA_CHANGE_ENCODING = standard(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)
EVENT_LIST_ENCODING = standard(ua.ObjectIds.EventNotificationList_Encoding_DefaultBinary)
FULL_MESSAGE = limits.MESSAGE_BYTES // 8  # bytes; further notifications go in the next message
MESSAGE_OVERHEAD = 128  # bytes; more than a Publish response takes without its lists
MAX_KEEP_ALIVE_INTERVAL = limits.SLOWEST_INTERVAL / 3


class PublishRequest(NamedTuple):
    request: Request
    acknowledgement_results: list[ua.StatusCode]
    expires: float


class Owner(Protocol):
    """What a subscription needs from the subscription service of its session."""

    publish_requests: deque[PublishRequest]
    is_connected: bool

    def next_request(self) -> PublishRequest | None: ...
    def terminate(self, subscription: "Subscription") -> None: ...


class Subscription:
    def __init__(
        self, subscription_id: int, owner: Owner, refresh: Callable[[float], None], enabled: bool
    ) -> None:
        self.id, self.owner, self.enabled = subscription_id, owner, enabled
        self._refresh = refresh
        self.items: dict[int, MonitoredItem] = {}
        self.links: dict[int, set[int]] = {}
        """For each triggering item, the items that it makes report."""
        self.retransmission_queue: dict[int, ua.NotificationMessage] = {}
        self.late = False
        """True while a message is ready and waits for a Publish request."""
        self.next_item_id, self.last_sent = 1, 0.0
        self._data_items: list[DataItem] = []
        self.events: list[EventItem] = []
        self.sequence_number = 1
        self._keep_alive_counter = math.inf  # The first cycle always sends a message.
        self._lifetime_counter = 0
        self._dormant = False
        self._timer: asyncio.TimerHandle | None = None

    def configure(self, params: Any, revised: Any) -> None:
        """Take the parameters of a create or modify request, and fill in its result."""
        self.period = revised_interval(params.RequestedPublishingInterval)
        self._max_keep_alive_count = max(
            1, min(params.RequestedMaxKeepAliveCount, int(MAX_KEEP_ALIVE_INTERVAL / self.period))
        )
        max_lifetime_count = int(limits.SLOWEST_INTERVAL / self.period)
        self._lifetime_count = max(
            3 * self._max_keep_alive_count, min(params.RequestedLifetimeCount, max_lifetime_count)
        )
        self._max_notifications = min(
            params.MaxNotificationsPerPublish or limits.NOTIFICATIONS, limits.NOTIFICATIONS
        )
        self.priority = params.Priority
        revised.RevisedPublishingInterval = self.period * 1000
        revised.RevisedMaxKeepAliveCount = self._max_keep_alive_count
        revised.RevisedLifetimeCount = self._lifetime_count
        self._publish_at = monotonic() + self.period
        self.items_changed()

    def items_changed(self) -> None:
        self._data_items = [item for item in self.items.values() if isinstance(item, DataItem)]
        self.events = [item for item in self.items.values() if isinstance(item, EventItem)]
        # A queue of one keeps only the latest sample, so sampling it more often than we publish would show nothing.
        self._cycle_period = min([self.period, *(item.period for item in self._data_items if item.size > 1)])
        self._keeps_queues = any(item.size > 1 for item in self._data_items)
        self.links = {
            each: linked & self.items.keys() for each, linked in self.links.items() if each in self.items
        }
        self.touch()
        self._schedule(monotonic())

    def resend(self) -> None:
        """Have every reporting item send its present value, unless it has values waiting."""
        self._refresh(0.0)
        for item in self._data_items:
            if item.mode == Mode.Reporting and not item.queue:
                item.resend()

    def follow_links(self) -> None:
        """Release what the linked items have sampled, for each triggering item that has queued a notification."""
        for trigger, linked in self.links.items():
            if self.items[trigger].has_queued:
                self.items[trigger].has_queued = False
                for item in map(self.items.__getitem__, linked):
                    item.triggered = len(item.queue)

    def touch(self) -> None:
        """Reset the lifetime counter, because the client has used the subscription."""
        self._lifetime_counter = 0
        if self._dormant:
            self._dormant, self.late = False, True
            self._refresh(0.0)
            for item in self._data_items:
                item.sample()
            self._publish_at = monotonic() + self.period
            self._schedule(monotonic())

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _lie_dormant(self) -> None:
        """Stop the cycle until the client comes back, so that an abandoned subscription takes no processor time."""
        remaining = (self._lifetime_count - self._lifetime_counter) * self.period
        self._dormant = True
        self._timer = asyncio.get_running_loop().call_later(remaining, self.owner.terminate, self)

    def _schedule(self, now: float) -> None:
        self.stop()
        delay = min(self._cycle_period, self._publish_at - now)
        self._timer = asyncio.get_running_loop().call_later(delay, self._cycle)

    def _cycle(self) -> None:
        if not (self.owner.is_connected or self._keeps_queues or self.links):
            return self._lie_dormant()  # Only the latest values would be kept, and they can be sampled later.
        now = monotonic()
        soon = now + self._cycle_period / 10  # timers fire a little early or late
        self._refresh(min(self._cycle_period / 2, 0.025))
        for item in self._data_items:
            if item.source.attribute.value is not item.seen and item.due <= soon:
                # Keep the item's own sampling interval, which need not be a multiple of the cycle.
                item.due = (item.due if now - item.due < self._cycle_period else now) + item.period
                item.sample()
        self.follow_links()
        if self._publish_at <= soon:
            self._publish_at = max(self._publish_at + self.period, now + self.period / 2)
            self._keep_alive_counter += 1
            self._lifetime_counter = 0 if self.owner.publish_requests else self._lifetime_counter + 1
            if self._lifetime_counter >= self._lifetime_count:
                return self.owner.terminate(self)
            self.late = (
                self.late
                or self._keep_alive_counter >= self._max_keep_alive_count
                or self._has_notifications()
            )
            self.send()
        return self._schedule(now)

    def _has_notifications(self) -> bool:
        return self.enabled and any(item.queue and item.is_ready for item in self.items.values())

    def send(self) -> None:
        while self.late and (waiting := self.owner.next_request()):
            request, results, _ = waiting
            lists = 4 * (len(results) + len(self.retransmission_queue) + 1)
            room = int(min(request.largest_response, limits.MESSAGE_BYTES)) - MESSAGE_OVERHEAD - lists
            message = ua.NotificationMessage(
                ua.UInt32(self.sequence_number), NotificationData=self._take_notifications(room)
            )
            if message.NotificationData:
                self._keep_for_republish(message)
                self.sequence_number = self.sequence_number % 0xFFFFFFFF + 1
            self._keep_alive_counter = self._lifetime_counter = 0
            self.last_sent = monotonic()
            self.late = self._has_notifications()
            result = ua.PublishResult(self.id, list(self.retransmission_queue), self.late, message, results)
            request.respond(ua.PublishResponse(Parameters=result))

    def _keep_for_republish(self, message: ua.NotificationMessage) -> None:
        kept = self.retransmission_queue
        kept[self.sequence_number] = message
        size = sum(map(_size_of, kept.values()))
        while len(kept) > limits.UNACKNOWLEDGED or size > limits.UNACKNOWLEDGED_BYTES:
            size -= _size_of(kept.pop(next(iter(kept))))

    def _take_notifications(self, room: int) -> list[Any]:
        """Take the notifications of one message. Events go first, since no later event replaces an earlier one."""
        if not self.enabled:
            return []
        events = _drain(self.events, self._max_notifications, room, room)
        changes = _drain(
            self._data_items, self._max_notifications - len(events), room - sum(map(len, events)), room
        )
        no_diagnostics = struct.pack("<i", 0)
        return [
            ua.ExtensionObject(kind, b"".join([struct.pack("<i", len(taken)), *taken, end]))  # type: ignore[arg-type]
            for kind, taken, end in (
                (DATA_CHANGE_ENCODING, changes, no_diagnostics),
                (EVENT_LIST_ENCODING, events, b""),
            )
            if taken
        ]


def _size_of(message: ua.NotificationMessage) -> int:
    return sum(len(each.Body or b"") for each in message.NotificationData)


def _drain(items: list[Any], max_notifications: int, room: int, largest: int) -> list[bytes]:
    """Take notifications from the items' queues until the message is full. An empty one holds `largest` bytes.

    The items that were served then move to the end of `items`, so that the others go first in the next message.
    """
    taken: list[bytes] = []
    size = 0
    for index, item in enumerate(items if max_notifications else ()):
        before = len(taken)
        while item.queue and item.is_ready:
            if encoded := item.take(room - size, largest):
                taken.append(encoded)
                size += len(encoded)
            if not encoded or len(taken) >= max_notifications or size >= FULL_MESSAGE:
                served = index + 1 if len(taken) > before else index
                items[:] = items[served:] + items[:served]
                return taken
    return taken
