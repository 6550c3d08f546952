"""Reads of event history (OPC UA Part 11, ReadEventDetails)."""

import struct

from asyncua import ua
from asyncua.ua.ua_binary import variant_to_binary

from fccu_opcua_server.asyncua_overrides.event_filter import EventFilter
from fccu_opcua_server.history.continuation import seal, unseal
from fccu_opcua_server.history.event_codec import restored_event
from fccu_opcua_server.history.raw_read import time_range
from fccu_opcua_server.history.readings import encoded_list, list_result
from fccu_opcua_server.history.store import FOREVER, Store

# The limits on what one response examines. A filter that rejects many events can leave a page short, or empty.
RESPONSE_EVENTS, RESPONSE_FIELDS = 5000, 200_000
POINT = struct.Struct("<qqI")  # the time and id of the last event examined, and the number of events sent


class EventRead:
    def __init__(self, details: ua.ReadEventDetails, role: str, nodes: int, max_events: int) -> None:
        self._filter, self._role, self._wanted = EventFilter(details.Filter), role, details.NumValuesPerNode
        self._origin, self._far = time_range(details.StartTime, details.EndTime)
        operands = sum(len(each.FilterOperands or ()) for each in details.Filter.WhereClause.Elements or ())
        fields = len(details.Filter.SelectClauses) + operands
        self._max_events = max_events
        self._limit = max(min(RESPONSE_EVENTS, RESPONSE_FIELDS // fields) // nodes, 1)

    def page(self, notifier: str, point: bytes | None, store: Store) -> ua.HistoryReadResult:
        request, backward = repr((notifier, self._origin, self._far, self._wanted)), self._far < self._origin
        time, key, sent = (
            unseal(POINT, request, point) if point else (self._origin, FOREVER if backward else -1, 0)
        )
        # As in a raw read, the count is for the whole read if an end is open, and otherwise for each response.
        is_total = self._wanted > 0 and abs(self._far) == FOREVER
        room = self._wanted - sent if is_total else self._wanted or self._limit
        rows = store.events(self._role, notifier, (time, key), self._far, backward, self._limit + 1)
        events: list[bytes] = []
        examined = 0
        while examined < min(len(rows), self._limit) and len(events) < min(room, self._max_events):
            time, key, body = rows[examined]
            examined += 1
            if self._filter.passes(event := restored_event(body)):
                events.append(encoded_list([*map(variant_to_binary, self._filter.fields(event))]))
        more = examined < len(rows) and not (is_total and len(events) >= room)
        rest = seal(POINT, request, time, key, sent + len(events) if is_total else 0) if more else None
        return list_result(ua.ObjectIds.HistoryEvent_Encoding_DefaultBinary, events, rest)
