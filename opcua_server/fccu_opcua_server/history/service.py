"""The HistoryRead service."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.events.alarms.fields import ALARMS
from fccu_opcua_server.history.event_read import EventRead
from fccu_opcua_server.history.historian import Historian
from fccu_opcua_server.history.processed_read import ProcessedRead, values_at
from fccu_opcua_server.history.raw_read import Query
from fccu_opcua_server.history.readings import HAS_STAMPS, Reading, Stamps, data_result
from fccu_opcua_server.history.store import Store
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.event import SERVER
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES, name_of
from fccu_opcua_server.ua_types.status_codes import GOOD, fault, status
from fccu_simulator.tags.table import Tag, TagTable

NODE_VALUES, RESPONSE_VALUES = 10_000, 50_000  # limits in one response: for each node, and in total
RESPONSE_ROWS = 500_000  # stored values that one response aggregates; an interval that was begun is finished
RESULT_BYTES = 80  # the most that a node's result takes, apart from its values
T = TypeVar("T")


@dataclass
class Request:
    """What the nodes of one request share."""

    caller: Caller
    details: object
    stamps: Stamps
    nodes: int
    until: int
    max_values: int  # for each node
    rows_left: int


class HistoryService:
    def __init__(self, space: AddressSpace, tags: TagTable, historian: Historian) -> None:
        self._space, self._tags, self._historian = space, tags, historian

    async def read(
        self, caller: Caller, asked: ua.HistoryReadParameters, max_bytes: int = 0
    ) -> list[ua.HistoryReadResult]:
        """If `max_bytes` is given, the pages are shortened until the results fit, or have one value each."""
        details, items, stamps = asked.HistoryReadDetails, asked.NodesToRead, asked.TimestampsToReturn
        if asked.ReleaseContinuationPoints:  # The server keeps no state for a point.
            return [ua.HistoryReadResult(GOOD) for _ in items]
        if stamps not in HAS_STAMPS and not isinstance(details, ua.ReadEventDetails):
            raise fault("BadTimestampsToReturnInvalid")
        if isinstance(details, ua.ReadProcessedDetails) and len(details.AggregateType or ()) != len(items):
            raise fault("BadAggregateListMismatch")
        is_complete = await self._historian.catch_up()
        until, max_values = self._historian.stored_until, min(NODE_VALUES, RESPONSE_VALUES // len(items))
        while True:
            request = Request(caller, details, stamps, len(items), until, max_values, RESPONSE_ROWS)
            results = await self._read_nodes(request, items)
            lists = [result.HistoryData.Body or b"" for result in results]
            size = sum(RESULT_BYTES + len(each) for each in lists)
            longest = max(int.from_bytes(each[:4], "little") for each in lists)
            if not 0 < max_bytes < size or longest <= 1:
                return results if is_complete else [*map(_marked_incomplete, results)]
            max_values = max(int(0.9 * longest * max_bytes / size), 1)

    async def _read_nodes(
        self, request: Request, items: list[ua.HistoryReadValueId]
    ) -> list[ua.HistoryReadResult]:
        results = []
        for index, item in enumerate(items):
            try:
                results.append(await self._read_node(request, index, item))
            except ServiceError as error:
                results.append(ua.HistoryReadResult(ua.StatusCode(ua.UInt32(error.code))))
        return results

    async def _read_node(
        self, request: Request, index: int, item: ua.HistoryReadValueId
    ) -> ua.HistoryReadResult:
        details, point = request.details, item.ContinuationPoint
        if item.NodeId not in self._space:
            raise fault("BadNodeIdUnknown")
        if isinstance(details, ua.ReadEventDetails) and item.NodeId in (SERVER, ALARMS):
            events = EventRead(details, request.caller.role, request.nodes, request.max_values)
            return await self._run(partial(events.page, item.NodeId.to_string(), point))
        tag = self._tag(request.caller, item)
        if request.stamps == Stamps.Server and self._historian.simulated_stamps:
            raise fault("BadTimestampNotSupported")  # The store cannot select by server timestamp.
        if isinstance(details, ua.ReadProcessedDetails):
            return await self._read_processed(
                request, ProcessedRead(tag, details, details.AggregateType[index], point)
            )
        if isinstance(details, ua.ReadAtTimeDetails):
            return await self._run(partial(_read_at_times, request, tag, details, point))
        if point:
            return await self._run(partial(_read_raw, request, tag, Query.resumed(point, tag.name)))
        if isinstance(details, ua.ReadRawModifiedDetails) and not details.IsReadModified:
            return await self._run(partial(_read_raw, request, tag, Query.asked(details)))
        raise fault("BadHistoryOperationUnsupported")

    def _tag(self, caller: Caller, item: ua.HistoryReadValueId) -> Tag:
        tag = self._tags.get(name_of(item.NodeId))
        if tag is None:
            raise fault("BadHistoryOperationUnsupported")
        if caller.role not in tag.readers:
            raise fault("BadUserAccessDenied")
        if item.IndexRange:
            raise fault("BadIndexRangeNoData")
        if item.DataEncoding.Name:
            raise fault("BadDataEncodingInvalid")
        return tag

    async def _read_processed(self, request: Request, read: ProcessedRead) -> ua.HistoryReadResult:
        if request.rows_left > 0:  # Otherwise this node gets only a continuation point.
            max_rows = RESPONSE_ROWS // request.nodes
            chunks = await self._run(
                lambda store: read.calculate(store, request.max_values, max_rows, request.until)
            )
            while await self._run(lambda _: next(chunks, False)):
                pass
            request.rows_left -= read.rows_read
        return await self._run(lambda _: data_result(read.readings, read.kind, request.stamps, read.point))

    async def _run(self, job: Callable[[Store], T]) -> T:
        if (result := await self._historian.read(job)) is None:
            raise fault("BadDataUnavailable")
        return result


def _marked_incomplete(result: ua.HistoryReadResult) -> ua.HistoryReadResult:
    if result.StatusCode.is_good():
        result.StatusCode = status("GoodResultsMayBeIncomplete")
    return result


def _read_raw(request: Request, tag: Tag, query: Query, store: Store) -> ua.HistoryReadResult:
    def missing(time: int | None) -> list[Reading]:
        return [] if time is None else [Reading(time, None, ua.StatusCodes.BadBoundNotFound)]

    page = query.page(store, tag.name, request.max_values)
    readings = [*missing(page.before), *map(Reading.of, page.rows), *missing(page.after)]
    point = page.rest.point(tag.name) if page.rest else None
    return data_result(readings, VARIANT_TYPES[tag.kind], request.stamps, point)


def _read_at_times(
    request: Request, tag: Tag, details: ua.ReadAtTimeDetails, point: bytes | None, store: Store
) -> ua.HistoryReadResult:
    readings, rest = values_at(store, tag.name, details, point, request.max_values, request.until)
    return data_result(readings, VARIANT_TYPES[tag.kind], request.stamps, rest)
