"""The HistoryRead service."""

import struct
from functools import partial
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.history.historian import Historian
from fccu_opcua_server.history.raw_read import UNSET, Page, Query
from fccu_opcua_server.history.store import Store, Stored
from fccu_opcua_server.runtime.value_updates import SENSOR_FAILURE
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES, name_of, standard
from fccu_opcua_server.ua_types.status_codes import GOOD, fault, status
from fccu_simulator.tags.table import Tag, TagTable

NODE_VALUES, RESPONSE_VALUES = 10_000, 50_000  # limits in one response: for each node, and in total
Stamps = ua.TimestampsToReturn
HAS_VALUE, HAS_STATUS = 1, 2
HAS_STAMPS = {Stamps.Source: 4, Stamps.Server: 8, Stamps.Both: 12}
TICKS = struct.Struct("<q")
BOUND_NOT_FOUND = status("BadBoundNotFound")


class HistoryService:
    def __init__(self, space: AddressSpace, tags: TagTable, historian: Historian) -> None:
        self._space, self._tags, self._historian = space, tags, historian

    async def read(self, caller: Caller, asked: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        if asked.TimestampsToReturn not in HAS_STAMPS and not asked.ReleaseContinuationPoints:
            raise fault("BadTimestampsToReturnInvalid")
        await self._historian.catch_up()
        server_limit = min(NODE_VALUES, RESPONSE_VALUES // len(asked.NodesToRead))
        results = []
        for item in asked.NodesToRead:
            try:
                results.append(await self._read_one(self._tag(caller, item), item, asked, server_limit))
            except ServiceError as error:
                results.append(ua.HistoryReadResult(ua.StatusCode(ua.UInt32(error.code))))
        return results

    def _tag(self, caller: Caller, item: ua.HistoryReadValueId) -> Tag:
        tag = self._tags.get(name_of(item.NodeId))
        if tag is None:
            known = item.NodeId in self._space
            raise fault("BadHistoryOperationUnsupported" if known else "BadNodeIdUnknown")
        if caller.role not in tag.readers:
            raise fault("BadUserAccessDenied")
        if item.IndexRange:
            raise fault("BadIndexRangeNoData")
        if item.DataEncoding.Name:
            raise fault("BadDataEncodingInvalid")
        return tag

    async def _read_one(
        self, tag: Tag, item: ua.HistoryReadValueId, asked: ua.HistoryReadParameters, server_limit: int
    ) -> ua.HistoryReadResult:
        details, stamps = asked.HistoryReadDetails, asked.TimestampsToReturn
        query = Query.resumed(item.ContinuationPoint, tag.name) if item.ContinuationPoint else None
        if asked.ReleaseContinuationPoints:
            return ua.HistoryReadResult(GOOD)
        if query is None:
            if not isinstance(details, ua.ReadRawModifiedDetails) or details.IsReadModified:
                raise fault("BadHistoryOperationUnsupported")
            query = Query.asked(details)
        if stamps == Stamps.Server and self._historian.simulated_stamps:
            raise fault("BadTimestampNotSupported")  # The store cannot select by server timestamp.
        result = await self._historian.read(partial(_read_page, tag, query, server_limit, stamps))
        return result or ua.HistoryReadResult(status("BadDataUnavailable"))


def _read_page(
    tag: Tag, query: Query, server_limit: int, stamps: Stamps, store: Store
) -> ua.HistoryReadResult:
    page = query.page(store, tag.name, server_limit)
    values = _encode(page, tag.kind, stamps)
    body: Any = struct.pack("<i", len(values)) + b"".join(values)
    data = ua.ExtensionObject(standard(ua.ObjectIds.HistoryData_Encoding_DefaultBinary), Body=body)
    point: Any = page.rest.point(tag.name) if page.rest else None
    return ua.HistoryReadResult(GOOD if values else status("GoodNoData"), point, data)


def _encode(page: Page, kind: type, stamps: Stamps) -> list[bytes]:
    """Encode DataValues as OPC UA binary, in the store's thread. asyncua would do it in the clock's thread."""
    mask = HAS_STAMPS[stamps]
    source, server = stamps != Stamps.Server, stamps != Stamps.Source
    good = bytes([mask | HAS_VALUE, VARIANT_TYPES[kind].value])
    width = 8 if kind is float else 1

    def encode_value(time: int, lag: int, value: Stored, bad: ua.StatusCode = SENSOR_FAILURE) -> bytes:
        if value is None:
            head = struct.pack("<BI", mask | HAS_STATUS, bad.value)
        elif isinstance(value, str):
            head = good + struct.pack("<i", len(text := value.encode())) + text
        else:
            head = good + value.to_bytes(width, "little", signed=True)
        ticks = 10 * (time - UNSET)
        source_timestamp = TICKS.pack(ticks) if source else b""
        server_timestamp = TICKS.pack(ticks + 10 * lag) if server else b""
        return head + source_timestamp + server_timestamp

    def missing(time: int | None) -> list[bytes]:
        return [] if time is None else [encode_value(time, 0, None, BOUND_NOT_FOUND)]

    return [*missing(page.before), *(encode_value(*row) for row in page.rows), *missing(page.after)]
