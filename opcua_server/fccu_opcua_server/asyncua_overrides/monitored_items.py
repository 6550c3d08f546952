"""Monitored items: sampling, deadbands and queues, as Part 4 of the specification has them."""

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
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # what is decoded; ua has only a subclass

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.event_filter import EventFilter
from fccu_opcua_server.asyncua_overrides.read_browse import shaped
from fccu_opcua_server.ua_types.event import SERVER, UaEvent, base_fields, lineage
from fccu_opcua_server.ua_types.status_codes import fault

Mode, Trigger, Deadband = ua.MonitoringMode, ua.DataChangeTrigger, ua.DeadbandType
OVERFLOW = 0x480  # the status bits that say: a queue overflowed, and a value was lost here
EVENTS_LOST = lineage(ua.ObjectIds.EventQueueOverflowEventType)


def interval(milliseconds: float) -> float:
    """A requested interval, revised to one that we keep, in seconds."""
    seconds = 0.0 if math.isnan(milliseconds) else milliseconds / 1000
    return min(max(seconds, limits.FASTEST_INTERVAL), limits.SLOWEST_INTERVAL)


class Sample:
    """A value that is encoded once, however many clients it goes to."""

    __slots__ = ("_encoded", "code", "plain", "value")

    def __init__(self, value: ua.DataValue) -> None:
        self.value, self._encoded = value, b""
        self.code = value.StatusCode.value if value.StatusCode else 0
        self.plain = value.Value.Value if value.Value else None

    @property
    def encoded(self) -> bytes:
        self._encoded = self._encoded or struct_to_binary(self.value)
        return self._encoded

    def after_overflow(self) -> "Sample":
        return Sample(replace(self.value, StatusCode=ua.StatusCode(ua.UInt32(self.code | OVERFLOW))))


class Source:
    """One attribute in one shape, shared by all the items that watch it."""

    def __init__(
        self, attribute: AttributeValue, index_range: str | None, stamps: ua.TimestampsToReturn
    ) -> None:
        self.attribute, self.index_range, self._stamps = attribute, index_range, stamps
        self._of: ua.DataValue | None = None

    def sample(self) -> Sample:
        if self.attribute.value is not self._of:
            self._of = self.attribute.value
            self._sample = Sample(shaped(self._of or ua.DataValue(), self.index_range, self._stamps))
        return self._sample


class Item:
    """`configure` either takes all of a request, or raises a fault and takes none."""

    period = 0.0  # s between samples

    def __init__(self, mode: ua.MonitoringMode) -> None:
        self.mode = mode
        self.queue: deque[Any] = deque()

    def configure(self, parameters: ua.MonitoringParameters, publishing: float) -> None:
        self.handle = struct.pack("<I", parameters.ClientHandle)
        self.size = min(max(parameters.QueueSize, 1), limits.QUEUE_SIZE)
        self.discard_oldest = parameters.DiscardOldest

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.mode = mode
        if mode == Mode.Disabled:
            self.queue.clear()

    def take(self) -> bytes:
        """The oldest notification in the queue, encoded."""
        raise NotImplementedError

    def _trim(self) -> bool:
        """Whether the queue was too long. The newest entry stays under either policy."""
        excess = len(self.queue) - self.size
        for _ in range(excess):
            del self.queue[0 if self.discard_oldest or self.size == 1 else -2]
        return excess > 0


class DataItem(Item):
    def __init__(self, mode: ua.MonitoringMode, source: Source, span: float | None) -> None:
        """`span` is the width of the value's EURange, if it has one."""
        super().__init__(mode)
        self.source, self._span = source, span
        self.due = 0.0
        self.seen: ua.DataValue | None = None
        self._reported: Sample | None = None

    def configure(self, parameters: ua.MonitoringParameters, publishing: float) -> None:
        self._trigger, self._deadband = self._read_filter(parameters.Filter)
        super().configure(parameters, publishing)
        self.period = publishing if parameters.SamplingInterval < 0 else interval(parameters.SamplingInterval)
        self.due = monotonic() + self.period
        self._bound()

    def _read_filter(self, chosen: Any) -> tuple[ua.DataChangeTrigger, float | None]:
        if chosen is None or (isinstance(chosen, ua.ExtensionObject) and not chosen.Body):
            return Trigger.StatusValue, None
        if not isinstance(chosen, DataChangeFilter):
            raise fault(
                "BadFilterNotAllowed"
                if isinstance(chosen, ua.EventFilter)
                else "BadMonitoredItemFilterUnsupported"
            )
        if chosen.DeadbandType == Deadband.None_:
            return chosen.Trigger, None
        if self._span is None and type(self.source.sample().plain) not in (int, float):
            raise fault("BadFilterNotAllowed")
        if chosen.DeadbandType == Deadband.Absolute and chosen.DeadbandValue >= 0:
            return chosen.Trigger, chosen.DeadbandValue
        span = self._span or 0.0
        if (
            chosen.DeadbandType == Deadband.Percent
            and 0 < span < math.inf
            and 0 <= chosen.DeadbandValue <= 100
        ):
            return chosen.Trigger, chosen.DeadbandValue / 100 * span
        raise fault("BadDeadbandFilterInvalid")

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        was_disabled = self.mode == Mode.Disabled
        super().set_mode(mode)
        if was_disabled:
            self.resend()

    def resend(self) -> None:
        """Queue the present value, changed or not."""
        self._reported = None
        self.sample()

    def take(self) -> bytes:
        sample: Sample = self.queue.popleft()
        return self.handle + sample.encoded

    def sample(self) -> None:
        if self.mode == Mode.Disabled:
            return
        self.seen, sample = self.source.attribute.value, self.source.sample()
        if not self._is_news(sample):
            return
        self._reported = sample
        self.queue.append(sample)
        if len(self.queue) > self.size:
            self._bound()

    def _bound(self) -> None:
        if self._trim() and self.size > 1:
            beside_the_gap = 0 if self.discard_oldest else -1
            self.queue[beside_the_gap] = self.queue[beside_the_gap].after_overflow()

    def _is_news(self, sample: Sample) -> bool:
        """Judged against the last value queued, not the last one sampled, so that a slow ramp gets through."""
        last = self._reported
        if last is None or sample.code != last.code:
            return True
        if self._trigger == Trigger.Status:
            return False
        if self._deadband is not None and sample.plain is not None and last.plain is not None:
            return bool(abs(sample.plain - last.plain) > self._deadband)
        stamped = self._trigger == Trigger.StatusValueTimestamp
        return sample.plain != last.plain or (
            stamped and sample.value.SourceTimestamp != last.value.SourceTimestamp
        )


class EventItem(Item):
    def __init__(self, mode: ua.MonitoringMode, notifier: ua.NodeId) -> None:
        super().__init__(mode)
        self.notifier = notifier
        self._lost: UaEvent | None = None

    def configure(self, parameters: ua.MonitoringParameters, publishing: float) -> None:
        self._filter = EventFilter(parameters.Filter)
        super().configure(parameters, publishing)
        if parameters.QueueSize <= 1:  # for events these ask for the server's default and its minimum
            self.size = limits.QUEUE_SIZE
        self._bound()

    def offer(self, notice: UaEvent, unfiltered: bool = False) -> None:
        if self.mode != Mode.Disabled and (
            unfiltered or (self.notifier in notice.notifiers and self._filter.passes(notice))
        ):
            self.queue.append(notice)
            self._bound()

    def _bound(self) -> None:
        """One event tells of the gap. It takes no room in the queue, and no filter holds it back."""
        if self._trim() and self._lost is None:
            message = "events were lost, because the queue was full"
            fields = base_fields(
                EVENTS_LOST[0], SERVER, "Internal/EventQueueOverflow", datetime.now(UTC), message, 600
            )
            self._lost = UaEvent(EVENTS_LOST, fields)

    def take(self) -> bytes:
        if self._lost and (self.discard_oldest or len(self.queue) == 1):
            notice, self._lost = self._lost, None
        else:
            notice = self.queue.popleft()
        fields = self._filter.fields(notice)
        return b"".join([self.handle, struct.pack("<i", len(fields)), *map(variant_to_binary, fields)])
