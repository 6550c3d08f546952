"""Making and changing monitored items, from a client's requests."""

from typing import Any, Protocol
from weakref import WeakValueDictionary

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeValue
from asyncua.ua.uaprotocol_auto import DataChangeFilter

from fccu_opcua_server.asyncua_overrides.monitored_items import DataItem, EventItem, Item, Source
from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.asyncua_overrides.read_browse import Stamps, dimensions
from fccu_opcua_server.asyncua_overrides.subscription import Subscription
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.node_ids import name_of
from fccu_opcua_server.ua_types.status_codes import fault, operations

Attribute = ua.AttributeIds


class ItemContext(Protocol):
    """The parts of the server that monitored items need."""

    aspace: AddressSpace
    services: PlantServices
    sources: WeakValueDictionary[Any, Source]


def create(
    context: ItemContext,
    caller: Caller,
    subscription: Subscription,
    asked: ua.CreateMonitoredItemsParameters,
    room: int,
) -> list[ua.MonitoredItemCreateResult]:
    """`room` is how many more items the limits allow."""
    stamps, results = _checked(asked.TimestampsToReturn), []
    context.services.refresh()
    for request in operations(asked.ItemsToCreate):
        results.append(result := ua.MonitoredItemCreateResult())
        try:
            if room <= 0:
                raise fault("BadTooManyMonitoredItems")
            item = _make(context, caller, request, stamps)
            _configure(item, request.RequestedParameters, subscription, result)
        except ServiceError as error:
            result.StatusCode = ua.StatusCode(ua.UInt32(error.code))
            continue
        if isinstance(item, DataItem):
            item.sample()
        result.MonitoredItemId = ua.UInt32(subscription.next_item)
        subscription.items[subscription.next_item] = item
        subscription.next_item, room = subscription.next_item + 1, room - 1
    subscription.items_changed()
    return results


def modify(
    context: ItemContext, subscription: Subscription, asked: ua.ModifyMonitoredItemsParameters
) -> list[ua.MonitoredItemModifyResult]:
    stamps, results = _checked(asked.TimestampsToReturn), []
    context.services.refresh()
    for request in operations(asked.ItemsToModify):
        results.append(result := ua.MonitoredItemModifyResult())
        try:
            if (item := subscription.items.get(request.MonitoredItemId)) is None:
                raise fault("BadMonitoredItemIdInvalid")
            _configure(item, request.RequestedParameters, subscription, result)
        except ServiceError as error:
            result.StatusCode = ua.StatusCode(ua.UInt32(error.code))
            continue
        if isinstance(item, DataItem):
            item.source = _source(context, item.source.attribute, item.source.index_range, stamps)
            item.sample()
    subscription.items_changed()
    return results


def _checked(stamps: Stamps) -> Stamps:
    if stamps == Stamps.Invalid:
        raise fault("BadTimestampsToReturnInvalid")
    return stamps


def _make(
    context: ItemContext, caller: Caller, request: ua.MonitoredItemCreateRequest, stamps: Stamps
) -> Item:
    what = request.ItemToMonitor
    node = context.aspace.get(what.NodeId)
    if node is None or what.AttributeId not in node.attributes:
        raise fault("BadNodeIdUnknown" if node is None else "BadAttributeIdInvalid")
    attribute = node.attributes[Attribute(what.AttributeId)]
    if what.AttributeId == Attribute.EventNotifier:
        if not attribute.value.Value.Value & 1:  # type: ignore[union-attr]
            raise fault("BadNotReadable")
        return EventItem(request.MonitoringMode, what.NodeId)
    if what.IndexRange and not dimensions(what.IndexRange):
        raise fault("BadIndexRangeInvalid")
    is_value = what.AttributeId == Attribute.Value
    if not is_value and isinstance(request.RequestedParameters.Filter, DataChangeFilter):
        raise fault("BadFilterNotAllowed")
    if (personal := context.services.personal(caller, what)) is not None:
        # Part 4 would accept the item and publish the refusal, in case rights change. Here they never do.
        if personal.StatusCode and not personal.StatusCode.is_good():
            raise ServiceError(personal.StatusCode.value)
        attribute = AttributeValue(personal)
    tag = context.services.tags.get(name_of(what.NodeId))
    span = tag.high - tag.low if tag and tag.kind is float and is_value else None
    return DataItem(request.MonitoringMode, _source(context, attribute, what.IndexRange, stamps), span)


def _source(
    context: ItemContext, attribute: AttributeValue, index_range: str | None, stamps: Stamps
) -> Source:
    key = id(attribute), index_range or None, stamps
    return context.sources.setdefault(key, Source(attribute, index_range, stamps))


def _configure(item: Item, asked: ua.MonitoringParameters, subscription: Subscription, result: Any) -> None:
    item.configure(asked, subscription.period)
    result.RevisedSamplingInterval, result.RevisedQueueSize = item.period * 1000, item.size
