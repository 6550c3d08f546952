"""The standard address space, loaded node by node from a cache.

asyncua 2.1.0 builds its 6,000 standard nodes at every start, which takes seconds. Its own cache is a pickle, which
is not safe to load. This cache holds OPC UA binary, and a node is decoded only when it is first used.
"""

import contextlib
import struct
import zlib
from collections.abc import Iterator, MutableMapping
from importlib.metadata import version
from pathlib import Path

import platformdirs
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.server.internal_server import InternalServer
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fccu_opcua_server.asyncua_overrides import unserved_nodes
from fccu_simulator.files.atomic_write import write_atomically

_WORD = struct.Struct("<I")
_PAIR = struct.Struct("<II")


def cache_file() -> Path:
    """The name holds all that the content depends on, so a cache of another version is never loaded."""
    name = f"nodes-2-{zlib.crc32(repr(unserved_nodes.UNSERVED).encode()):08x}-asyncua-{version('asyncua')}"
    return platformdirs.user_cache_path("fccu-sim", appauthor=False) / name


class CachedNodesServer(InternalServer):
    """asyncua's internal server, with the standard nodes from our cache."""

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        if (cached := load()) is not None:
            self.aspace._nodes = cached  # type: ignore[assignment]
        else:
            await super().load_standard_address_space()
            unserved_nodes.remove(self.aspace._nodes)
            save(self.aspace._nodes)


class LazyNodes(MutableMapping[ua.NodeId, NodeData]):
    def __init__(self, encoded: dict[int, bytes]) -> None:
        self._encoded = encoded
        self._nodes: dict[ua.NodeId, NodeData] = {}

    def __getitem__(self, key: ua.NodeId) -> NodeData:
        try:
            return self._nodes[key]
        except KeyError:
            if key.NamespaceIndex != 0 or not isinstance(key.Identifier, int):
                raise
        node = self._nodes[key] = _decode(ua.NodeId(key.Identifier), self._encoded.pop(key.Identifier))
        return node

    def __setitem__(self, key: ua.NodeId, node: NodeData) -> None:
        self._nodes[key] = node

    def __delitem__(self, key: ua.NodeId) -> None:
        del self._nodes[self[key].nodeid]

    def __iter__(self) -> Iterator[ua.NodeId]:
        return iter([*self._nodes, *(ua.NodeId(ua.Int32(number)) for number in self._encoded)])

    def __len__(self) -> int:
        return len(self._nodes) + len(self._encoded)


def load() -> LazyNodes | None:
    """Return the cached nodes, or None if the cache is missing or damaged."""
    try:
        raw = zlib.decompress(cache_file().read_bytes())
    except (OSError, zlib.error):
        return None
    encoded, offset = {}, 0
    while offset < len(raw):
        number, size = _PAIR.unpack_from(raw, offset)
        offset += _PAIR.size + size
        encoded[number] = raw[offset - size : offset]
    return LazyNodes(encoded)


def save(nodes: dict[ua.NodeId, NodeData]) -> None:
    """Write the cache. A failure is ignored, because the server also works without it."""
    with contextlib.suppress(OSError):
        cache_file().parent.mkdir(parents=True, exist_ok=True)
        encoded = ((key.Identifier, _encode(node)) for key, node in nodes.items())
        raw = b"".join(_PAIR.pack(number, len(body)) + body for number, body in encoded)
        write_atomically(cache_file(), zlib.compress(raw, 1))


def _encode(node: NodeData) -> bytes:
    attributes = (_WORD.pack(key) + struct_to_binary(each.value) for key, each in node.attributes.items())
    counts = _PAIR.pack(len(node.attributes), len(node.references))
    return b"".join([counts, *attributes, *map(struct_to_binary, node.references)])


def _decode(node_id: ua.NodeId, body: bytes) -> NodeData:
    node, data = NodeData(node_id), Buffer(body)
    attributes, references = _PAIR.unpack(data.read(_PAIR.size))
    for _ in range(attributes):
        key = ua.AttributeIds(_WORD.unpack(data.read(_WORD.size))[0])
        node.attributes[key] = AttributeValue(struct_from_binary(ua.DataValue, data))
    node.references = [struct_from_binary(ua.ReferenceDescription, data) for _ in range(references)]
    return node
