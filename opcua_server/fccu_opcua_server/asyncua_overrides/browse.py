"""The Browse, BrowseNext and TranslateBrowsePathsToNodeIds services (OPC UA Part 4, 5.9).

They are for these faults of asyncua 2.1.0:
- Browse ignores the view, the result mask and RequestedMaxReferencesPerNode, and has no continuation points.
- It accepts any node as a reference type, and answers BadNodeIdInvalid for a node that is only unknown.
- An empty browse path fails the whole request, and a target that is reached in two ways is returned twice.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.address_space import AddressSpace
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_opcua_server.ua_types.status_codes import GOOD, fault, operations, status

Direction, Mask = ua.BrowseDirection, ua.BrowseResultMask
HAS_SUBTYPE = standard(ua.ObjectIds.HasSubtype)
WHOLE_PATH = ua.Index(0xFFFFFFFF)  # the RemainingPathIndex of a target at the end of its path
LONGEST_PATH = 100  # elements
SMALLEST_REFERENCE = 18  # bytes
_POSITION = struct.Struct("<II")
_EMPTY_FIELDS: dict[int, dict[str, Any]] = {
    Mask.ReferenceTypeId: {"ReferenceTypeId": ua.NodeId()},
    Mask.IsForward: {"IsForward": False},
    Mask.NodeClass: {"NodeClass": ua.NodeClass.Unspecified},
    Mask.BrowseName: {"BrowseName": ua.QualifiedName()},
    Mask.DisplayName: {"DisplayName": ua.LocalizedText()},
    Mask.TypeDefinition: {"TypeDefinition": ua.NodeId()},
}


class Cursor(NamedTuple):
    """A position in a node's references. A continuation point holds all of it, so the server keeps no state."""

    description: ua.BrowseDescription
    page_size: int
    skip: int = 0

    def encode(self) -> Any:
        return _POSITION.pack(self.page_size, self.skip) + struct_to_binary(self.description)

    @classmethod
    def decode(cls, point: bytes) -> "Cursor | None":
        try:
            description = struct_from_binary(ua.BrowseDescription, Buffer(point[_POSITION.size :]))
            return cls(description, *_POSITION.unpack_from(point))
        except (struct.error, ua.UaError, TypeError, ValueError):
            return None


class Browser:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._subtypes: dict[ua.NodeId, set[ua.NodeId]] = {}

    def browse(self, params: ua.BrowseParameters, request: Request) -> None:
        cursors = [
            Cursor(each, params.RequestedMaxReferencesPerNode) for each in operations(params.NodesToBrowse)
        ]
        if not params.View.ViewId.is_null():
            raise fault("BadViewIdUnknown")
        self._respond(cursors, request, lambda results: ua.BrowseResponse(Results=results))

    def browse_next(self, params: ua.BrowseNextParameters, request: Request) -> None:
        def response(results: list[ua.BrowseResult]) -> ua.BrowseNextResponse:
            return ua.BrowseNextResponse(Parameters=ua.BrowseNextResult(results))

        cursors = [Cursor.decode(point) for point in operations(params.ContinuationPoints)]
        if params.ReleaseContinuationPoints:
            request.respond(
                response([ua.BrowseResult() if each else self._page(None, 0) for each in cursors])
            )
        else:
            self._respond(cursors, request, response)

    def _respond(
        self, cursors: Sequence[Cursor | None], request: Request, response: Callable[[Any], object]
    ) -> None:
        """Send a page for each node. The pages are halved until the response is small enough for the client."""
        most = int(min(request.largest_response, 2**31)) // SMALLEST_REFERENCE
        while most:
            results = [self._page(cursor, most) for cursor in cursors]
            if request.respond_if_it_fits(response(results)):
                return
            most = max(len(result.References) for result in results) // 2
        raise fault("BadResponseTooLarge")

    def _page(self, cursor: Cursor | None, most: int) -> ua.BrowseResult:
        if cursor is None:
            return ua.BrowseResult(status("BadContinuationPointInvalid"))
        asked = cursor.description
        if asked.NodeId not in self._space:
            return ua.BrowseResult(status("BadNodeIdUnknown"))
        if not (asked.ReferenceTypeId.is_null() or self._is_reference_type(asked.ReferenceTypeId)):
            return ua.BrowseResult(status("BadReferenceTypeIdInvalid"))
        if asked.BrowseDirection == Direction.Invalid:
            return ua.BrowseResult(status("BadBrowseDirectionInvalid"))
        found = self._references(
            asked.NodeId, asked.BrowseDirection, asked.ReferenceTypeId, asked.IncludeSubtypes
        )
        if asked.NodeClassMask:
            found = [each for each in found if each.NodeClass & asked.NodeClassMask]
        end = cursor.skip + min(cursor.page_size or most, most)
        page = found[cursor.skip : end]
        unwanted = [fields for bit, fields in _EMPTY_FIELDS.items() if not asked.ResultMask & bit]
        if emptied := {name: value for fields in unwanted for name, value in fields.items()}:
            page = [replace(each, **emptied) for each in page]
        point: Any = cursor._replace(skip=end).encode() if end < len(found) else None
        return ua.BrowseResult(GOOD, point, page)

    def _is_reference_type(self, node: ua.NodeId) -> bool:
        node_class = self._space.read_attribute_value(node, ua.AttributeIds.NodeClass).Value
        return node_class is not None and node_class.Value == ua.NodeClass.ReferenceType

    def _with_subtypes(self, kind: ua.NodeId) -> set[ua.NodeId]:
        if kind not in self._subtypes:
            below = self._references(kind, Direction.Forward, HAS_SUBTYPE, False)
            self._subtypes[kind] = {kind}.union(*(self._with_subtypes(each.NodeId) for each in below))
        return self._subtypes[kind]

    def _references(
        self, node: ua.NodeId, direction: ua.BrowseDirection, kind: ua.NodeId, subtypes: bool
    ) -> list[ua.ReferenceDescription]:
        found = self._space[node].references
        if direction != Direction.Both:
            found = [each for each in found if each.IsForward == (direction == Direction.Forward)]
        if kind.is_null():
            return found
        kinds = self._with_subtypes(kind) if subtypes and self._is_reference_type(kind) else {kind}
        return [each for each in found if each.ReferenceTypeId in kinds]

    def translate(self, params: ua.TranslateBrowsePathsToNodeIdsParameters, request: Request) -> None:
        results = [self._follow(path) for path in operations(params.BrowsePaths)]
        request.respond(ua.TranslateBrowsePathsToNodeIdsResponse(Results=results))

    def _follow(self, path: ua.BrowsePath) -> ua.BrowsePathResult:
        elements = path.RelativePath.Elements
        if path.StartingNode not in self._space:
            return ua.BrowsePathResult(status("BadNodeIdUnknown"))
        if not 0 < len(elements) <= LONGEST_PATH:
            return ua.BrowsePathResult(status("BadQueryTooComplex" if elements else "BadNothingToDo"))
        if not all(element.TargetName.Name for element in elements):
            return ua.BrowsePathResult(status("BadBrowseNameInvalid"))
        reached: dict[Any, None] = {path.StartingNode: None}
        for element in elements:
            direction = Direction.Inverse if element.IsInverse else Direction.Forward
            reached = {
                each.NodeId: None
                for node in reached
                for each in self._references(
                    node, direction, element.ReferenceTypeId, element.IncludeSubtypes
                )
                if each.BrowseName == element.TargetName
            }
        targets = [ua.BrowsePathTarget(node, WHOLE_PATH) for node in reached]
        return ua.BrowsePathResult(GOOD if targets else status("BadNoMatch"), targets)
