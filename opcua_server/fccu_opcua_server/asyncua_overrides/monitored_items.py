"""Monitored items, with the sampling, deadbands and queues of OPC UA Part 4.

They are for these faults of asyncua 2.1.0:
- An absolute deadband compares a value with the previous sample, so a slow ramp is never reported.
- Percent deadbands and sampling intervals are ignored.
- A queue overflows without telling the client.
- There are no triggering links, and a value that is too large for the client is sent all the same.
- Each changed value is deep-copied for each subscriber, which is slow with many clients.
"""

import math
import struct
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from time import monotonic
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AttributeValue
from asyncua.ua.ua_binary import struct_to_binary, variant_to_binary
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # `ua` has only a subclass of the decoded class

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.event_filter import EventFilter
from fccu_opcua_server.asyncua_overrides.read import select_range_and_timestamps
from fccu_opcua_server.ua_types.event import SERVER, UaEvent, base_fields, type_hierarchy
from fccu_opcua_server.ua_types.status_codes import fault, status

Mode, Trigger, Deadband = ua.MonitoringMode, ua.DataChangeTrigger, ua.DeadbandType
OVERFLOW_BITS = 0x480  # These status bits tell the client that a full queue lost a value.
TOO_LARGE = status("BadEncodingLimitsExceeded")
OVERFLOW_EVENT_TYPES = type_hierarchy(ua.ObjectIds.EventQueueOverflowEventType)


def revised_interval(milliseconds: float) -> float:
    """Limit a requested interval to the range that the server supports, and return it in seconds."""
    seconds = 0.0 if math.isnan(milliseconds) else milliseconds / 1000
    return min(max(seconds, limits.FASTEST_INTERVAL), limits.SLOWEST_INTERVAL)


class Sample:
    """A value that is encoded once, however many clients it goes to."""

    __slots__ = ("_encoded", "code", "raw_value", "value")

    def __init__(self, value: ua.DataValue) -> None:
        self.value, self._encoded = value, b""
        self.code = value.StatusCode.value if value.StatusCode else 0
        self.raw_value = value.Value.Value if value.Value else None

    @property
    def encoded(self) -> bytes:
        self._encoded = self._encoded or struct_to_binary(self.value)
        return self._encoded

    def after_overflow(self) -> "Sample":
        return Sample(replace(self.value, StatusCode=ua.StatusCode(ua.UInt32(self.code | OVERFLOW_BITS))))


class SampledAttribute:
    """An attribute with one index range and choice of timestamps. Items that ask for the same share it."""

    def __init__(
        self, attribute: AttributeValue, index_range: str | None, timestamps: ua.TimestampsToReturn
    ) -> None:
        self.attribute, self.index_range, self._timestamps = attribute, index_range, timestamps
        self._sampled_value: ua.DataValue | None = None

    def sample(self) -> Sample:
        if self.attribute.value is not self._sampled_value:
            self._sampled_value = self.attribute.value
            changed_at = self._sampled_value.ServerTimestamp if self._sampled_value else None
            self._sample = self.sample_at(changed_at or datetime.now(UTC))
        return self._sample

    def sample_at(self, server_timestamp: datetime) -> Sample:
        value = self.attribute.value or ua.DataValue()
        return Sample(
            select_range_and_timestamps(value, self.index_range, self._timestamps, server_timestamp)
        )


class MonitoredItem:
    """The base class of monitored items. If `configure` raises a fault, the item is unchanged."""

    period = 0.0  # s between samples

    def __init__(self, mode: ua.MonitoringMode) -> None:
        self.mode = mode
        self.queue: deque[Any] = deque()
        self.has_queued = False
        """Whether a notification was queued since the item's triggering links were last followed."""
        self.triggered = 0
        """How many notifications a triggering item has released, although this item only samples."""

    @property
    def is_ready(self) -> bool:
        return bool(self.queue) and (self.mode == Mode.Reporting or self.triggered > 0)

    def configure(self, parameters: ua.MonitoringParameters, publishing_interval: float) -> None:
        self.handle = struct.pack("<I", parameters.ClientHandle)
        self.size = min(max(parameters.QueueSize, 1), limits.QUEUE_SIZE)
        self.discard_oldest = parameters.DiscardOldest

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.mode, self.triggered = mode, 0
        if mode == Mode.Disabled:
            self.queue.clear()

    def take(self, room: int, largest: int) -> bytes | None:
        """Remove the oldest notification and return it encoded, unless it needs more than `room` bytes.

        One of more than `largest` bytes fits in no message, so a status takes the place of its content.
        """
        raise NotImplementedError

    def _remove_oldest(self) -> None:
        self.queue.popleft()
        if self.triggered:
            self.triggered = min(self.triggered - 1, len(self.queue))

    def _trim(self) -> bool:
        """Shorten the queue to its size, and return whether it was too long. The newest entry is always kept."""
        excess = len(self.queue) - self.size
        for _ in range(excess):
            del self.queue[0 if self.discard_oldest or self.size == 1 else -2]
        return excess > 0


class DataItem(MonitoredItem):
    def __init__(
        self, mode: ua.MonitoringMode, source: SampledAttribute, span: float | None, fastest: float
    ) -> None:
        """`span` is the width of the value's EURange, if it has one. `fastest` is its shortest sampling interval."""
        super().__init__(mode)
        self.source, self._span, self._fastest = source, span, fastest
        self.due = 0.0
        self.seen: ua.DataValue | None = None
        self._last_queued: Sample | None = None

    def configure(self, parameters: ua.MonitoringParameters, publishing_interval: float) -> None:
        self._trigger, self._deadband = self._read_filter(parameters.Filter)
        super().configure(parameters, publishing_interval)
        asked = parameters.SamplingInterval
        self.period = max(publishing_interval if asked < 0 else revised_interval(asked), self._fastest)
        self.due = monotonic() + self.period
        self._handle_overflow()

    def _read_filter(self, requested: Any) -> tuple[ua.DataChangeTrigger, float | None]:
        if requested is None or (isinstance(requested, ua.ExtensionObject) and not requested.Body):
            return Trigger.StatusValue, None
        if not isinstance(requested, DataChangeFilter):
            raise fault(
                "BadFilterNotAllowed"
                if isinstance(requested, ua.EventFilter)
                else "BadMonitoredItemFilterUnsupported"
            )
        if requested.DeadbandType == Deadband.None_:
            return requested.Trigger, None
        if self._span is None and type(self.source.sample().raw_value) not in (int, float):
            raise fault("BadFilterNotAllowed")
        if requested.DeadbandType == Deadband.Absolute and requested.DeadbandValue >= 0:
            return requested.Trigger, requested.DeadbandValue
        span = self._span or 0.0
        if (
            requested.DeadbandType == Deadband.Percent
            and 0 < span < math.inf
            and 0 <= requested.DeadbandValue <= 100
        ):
            return requested.Trigger, requested.DeadbandValue / 100 * span
        raise fault("BadDeadbandFilterInvalid")

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        was_disabled = self.mode == Mode.Disabled
        super().set_mode(mode)
        if was_disabled:
            self.resend()

    def resend(self) -> None:
        """Queue the present value, changed or not."""
        self._last_queued = None
        self.sample()

    def take(self, room: int, largest: int) -> bytes | None:
        encoded: bytes = self.handle + self.queue[0].encoded
        if len(encoded) > largest:
            encoded = self.handle + struct_to_binary(ua.DataValue(StatusCode=TOO_LARGE))
        if len(encoded) > room and room < largest:
            return None
        self._remove_oldest()
        return encoded

    def sample(self) -> None:
        if self.mode == Mode.Disabled:
            return
        self.seen = self.source.attribute.value
        # A first value may have stood for hours. Its server timestamp says that it still holds.
        sample = self.source.sample() if self._last_queued else self.source.sample_at(datetime.now(UTC))
        if not self._should_report(sample):
            return
        self._last_queued, self.has_queued = sample, True
        self.queue.append(sample)
        if len(self.queue) > self.size:
            self._handle_overflow()

    def _handle_overflow(self) -> None:
        if self._trim() and self.size > 1:
            next_to_lost = 0 if self.discard_oldest else -1
            self.queue[next_to_lost] = self.queue[next_to_lost].after_overflow()

    def _should_report(self, sample: Sample) -> bool:
        """Compare with the last value queued, not the last one sampled, so that a slow ramp is reported."""
        last = self._last_queued
        if last is None or sample.code != last.code:
            return True
        if self._trigger == Trigger.Status:
            return False
        if self._deadband is not None and sample.raw_value is not None and last.raw_value is not None:
            return bool(abs(sample.raw_value - last.raw_value) > self._deadband)
        compare_timestamps = self._trigger == Trigger.StatusValueTimestamp
        return sample.raw_value != last.raw_value or (
            compare_timestamps and sample.value.SourceTimestamp != last.value.SourceTimestamp
        )


class EventItem(MonitoredItem):
    def __init__(self, mode: ua.MonitoringMode, notifier: ua.NodeId) -> None:
        super().__init__(mode)
        self.notifier = notifier
        self._overflow_event: UaEvent | None = None

    def configure(self, parameters: ua.MonitoringParameters, publishing_interval: float) -> None:
        self._filter = EventFilter(parameters.Filter)
        super().configure(parameters, publishing_interval)
        if parameters.QueueSize <= 1:  # For events, 0 asks for the default size and 1 for the minimum.
            self.size = limits.QUEUE_SIZE
        self._handle_overflow()

    def queue_event(self, event: UaEvent, unfiltered: bool = False) -> None:
        if self.mode != Mode.Disabled and (
            unfiltered or (self.notifier in event.notifiers and self._filter.passes(event))
        ):
            self.queue.append(event)
            self.has_queued = True
            self._handle_overflow()

    def _handle_overflow(self) -> None:
        """Report lost events with one overflow event, which takes no room in the queue and is never filtered."""
        if self._trim() and self._overflow_event is None:
            message = "events were lost, because the queue was full"
            fields = base_fields(
                OVERFLOW_EVENT_TYPES[0],
                SERVER,
                "Internal/EventQueueOverflow",
                datetime.now(UTC),
                message,
                600,
            )
            self._overflow_event = UaEvent(OVERFLOW_EVENT_TYPES, fields)

    def take(self, room: int, largest: int) -> bytes | None:
        overflow = self._overflow_event if self.discard_oldest or len(self.queue) == 1 else None
        fields = [variant_to_binary(field) for field in self._filter.fields(overflow or self.queue[0])]
        head = self.handle + struct.pack("<i", len(fields))
        if len(head) + sum(map(len, fields)) > largest:
            share, stand_in = (largest - len(head)) // len(fields), variant_to_binary(ua.Variant(TOO_LARGE))
            if share < len(stand_in):
                stand_in = variant_to_binary(ua.Variant())
            fields = [field if len(field) <= share else stand_in for field in fields]
        if len(encoded := b"".join([head, *fields])) > room and room < largest:
            return None
        if overflow:
            self._overflow_event = None
        else:
            self._remove_oldest()
        return encoded
