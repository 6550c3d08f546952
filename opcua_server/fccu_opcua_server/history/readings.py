"""The values that a history read returns, and their encoding as OPC UA binary.

They are encoded in the store's thread. asyncua would do it in the clock's thread.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from asyncua import ua

from fccu_opcua_server.history.store import UNSET, Row, Stored
from fccu_opcua_server.runtime.value_updates import LAST_USABLE, SENSOR_FAILURE
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_opcua_server.ua_types.status_codes import GOOD, status

Stamps = ua.TimestampsToReturn
T = ua.VariantType
HAS_VALUE, HAS_STATUS = 1, 2
HAS_STAMPS = {Stamps.Source: 4, Stamps.Server: 8, Stamps.Both: 12}
WIDTHS = {T.Double: 8, T.Int32: 4, T.Boolean: 1}
TICKS = struct.Struct("<q")


class Reading(NamedTuple):
    time: int
    value: Stored
    code: int
    lag: int = 0

    @classmethod
    def of(cls, row: Row) -> Self:
        time, lag, value, uncertain = row
        quality = SENSOR_FAILURE if value is None else LAST_USABLE if uncertain else GOOD
        return cls(time, value, quality.value, lag)


def data_result(
    readings: Sequence[Reading], kind: T, stamps: Stamps, point: bytes | None
) -> ua.HistoryReadResult:
    mask = HAS_STAMPS[stamps]
    source, server = stamps != Stamps.Server, stamps != Stamps.Source

    def encode(time: int, value: Stored, code: int, lag: int) -> bytes:
        data = bytes([mask | (0 if value is None else HAS_VALUE) | (HAS_STATUS if code else 0)])
        if isinstance(value, str):
            data += struct.pack("<Bi", kind.value, len(text := value.encode())) + text
        elif value is not None:
            data += bytes([kind.value]) + value.to_bytes(WIDTHS[kind], "little", signed=True)
        if code:
            data += code.to_bytes(4, "little")
        ticks = 10 * (time - UNSET)
        return (
            data + (TICKS.pack(ticks) if source else b"") + (TICKS.pack(ticks + 10 * lag) if server else b"")
        )

    return list_result(
        ua.ObjectIds.HistoryData_Encoding_DefaultBinary, [encode(*each) for each in readings], point
    )


def encoded_list(items: Sequence[bytes]) -> bytes:
    return struct.pack("<i", len(items)) + b"".join(items)


def list_result(encoding: int, items: Sequence[bytes], point: Any) -> ua.HistoryReadResult:
    """The result for one node, whose data is a list of items that are already encoded."""
    body: Any = encoded_list(items)
    data = ua.ExtensionObject(standard(encoding), Body=body)
    return ua.HistoryReadResult(GOOD if items or point else status("GoodNoData"), point, data)
