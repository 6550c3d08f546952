"""Events as the store keeps them: each field in OPC UA binary, in a compressed JSON text."""

import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import variant_from_binary, variant_to_binary

from fccu_opcua_server.history.store import StoredEvent, microseconds
from fccu_opcua_server.ua_types.event import UaEvent


class EncodedFields(Mapping[str, ua.Variant]):
    """Decodes only the fields that a filter asks for."""

    def __init__(self, encoded: dict[str, str]) -> None:
        self._encoded = encoded

    def __getitem__(self, path: str) -> ua.Variant:
        variant: ua.Variant = variant_from_binary(Buffer(bytes.fromhex(self._encoded[path])))
        return variant

    def __iter__(self) -> Iterator[str]:
        return iter(self._encoded)

    def __len__(self) -> int:
        return len(self._encoded)


def stored_event(event: UaEvent) -> StoredEvent:
    fields = {path: variant_to_binary(value).hex() for path, value in event.fields.items()}
    body = json.dumps([[kind.to_string() for kind in event.types], fields])
    return StoredEvent(
        microseconds(event.fields["Time"].Value),
        sorted(event.readers),
        [notifier.to_string() for notifier in event.notifiers],
        b64encode(zlib.compress(body.encode())).decode(),
    )


def restored_event(body: str) -> UaEvent:
    types, fields = json.loads(zlib.decompress(b64decode(body)))
    return UaEvent(tuple(map(ua.NodeId.from_string, types)), EncodedFields(fields))
