"""The CreateMonitoredItems, ModifyMonitoredItems and SetTriggering services.

They build the items of monitored_items.py, which lists the faults of asyncua 2.1.0 that those are for.
"""

from typing import Any, Protocol
from weakref import WeakValueDictionary

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeValue
from asyncua.ua.uaprotocol_auto import DataChangeFilter

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.monitored_items import (
    DataItem,
    EventItem,
    MonitoredItem,
    SampledAttribute,
)
from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.asyncua_overrides.read import (
    Timestamps,
    check_timestamps,
    encoding_fault,
    parse_index_range,
)
from fccu_opcua_server.asyncua_overrides.subscription import Subscription
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.node_ids import name_of
from fccu_opcua_server.ua_types.status_codes import fault, for_each, operations

Attribute = ua.AttributeIds


class ItemContext(Protocol):
    """The parts of the server that monitored items need."""

    aspace: AddressSpace
    services: PlantServices
    sources: WeakValueDictionary[Any, SampledAttribute]


def create(
    context: ItemContext,
    caller: Caller,
    subscription: Subscription,
    params: ua.CreateMonitoredItemsParameters,
    max_new_items: int,
) -> list[ua.MonitoredItemCreateResult]:
    """Create the requested items. `max_new_items` is how many more the limits allow."""
    timestamps, results = check_timestamps(params.TimestampsToReturn), []
    context.services.refresh()
    for request in operations(params.ItemsToCreate):
        results.append(result := ua.MonitoredItemCreateResult())
        try:
            if max_new_items <= 0:
                raise fault("BadTooManyMonitoredItems")
            item = _create_item(context, caller, request, timestamps)
            _configure(item, request.RequestedParameters, subscription, result)
        except ServiceError as error:
            result.StatusCode = ua.StatusCode(ua.UInt32(error.code))
            continue
        if isinstance(item, DataItem):
            item.sample()
        result.MonitoredItemId = ua.UInt32(subscription.next_item_id)
        subscription.items[subscription.next_item_id] = item
        subscription.next_item_id, max_new_items = subscription.next_item_id + 1, max_new_items - 1
    subscription.items_changed()
    return results


def modify(
    context: ItemContext, subscription: Subscription, params: ua.ModifyMonitoredItemsParameters
) -> list[ua.MonitoredItemModifyResult]:
    timestamps, results = check_timestamps(params.TimestampsToReturn), []
    context.services.refresh()
    for request in operations(params.ItemsToModify):
        results.append(result := ua.MonitoredItemModifyResult())
        try:
            if (item := subscription.items.get(request.MonitoredItemId)) is None:
                raise fault("BadMonitoredItemIdInvalid")
            _configure(item, request.RequestedParameters, subscription, result)
        except ServiceError as error:
            result.StatusCode = ua.StatusCode(ua.UInt32(error.code))
            continue
        if isinstance(item, DataItem):
            item.source = _shared_source(context, item.source.attribute, item.source.index_range, timestamps)
            item.sample()
    subscription.items_changed()
    return results


def set_triggering(subscription: Subscription, params: ua.SetTriggeringParameters) -> ua.SetTriggeringResult:
    operations([*(params.LinksToAdd or ()), *(params.LinksToRemove or ())])
    if params.TriggeringItemId not in subscription.items:
        raise fault("BadMonitoredItemIdInvalid")
    if sum(map(len, subscription.links.values())) + len(params.LinksToAdd or ()) > limits.TRIGGER_LINKS:
        raise fault("BadTooManyOperations")
    subscription.follow_links()
    subscription.items[
        params.TriggeringItemId
    ].has_queued = False  # Only later notifications trigger new links.
    links, result = subscription.links.setdefault(params.TriggeringItemId, set()), ua.SetTriggeringResult()
    if params.LinksToRemove:
        result.RemoveResults = for_each(
            links, params.LinksToRemove, links.remove, "BadMonitoredItemIdInvalid"
        )
    if params.LinksToAdd:
        result.AddResults = for_each(
            subscription.items, params.LinksToAdd, links.add, "BadMonitoredItemIdInvalid"
        )
    return result


def _create_item(
    context: ItemContext, caller: Caller, request: ua.MonitoredItemCreateRequest, timestamps: Timestamps
) -> MonitoredItem:
    item_to_monitor = request.ItemToMonitor
    node = context.aspace.get(item_to_monitor.NodeId)
    if node is None or item_to_monitor.AttributeId not in node.attributes:
        raise fault("BadNodeIdUnknown" if node is None else "BadAttributeIdInvalid")
    attribute = node.attributes[Attribute(item_to_monitor.AttributeId)]
    if item_to_monitor.AttributeId == Attribute.EventNotifier:
        if not attribute.value.Value.Value & 1:  # type: ignore[union-attr]
            raise fault("BadNotReadable")
        return EventItem(request.MonitoringMode, item_to_monitor.NodeId)
    if item_to_monitor.IndexRange and not parse_index_range(item_to_monitor.IndexRange):
        raise fault("BadIndexRangeInvalid")
    if refusal := encoding_fault(item_to_monitor, attribute.value or ua.DataValue()):
        raise fault(refusal)
    is_value = item_to_monitor.AttributeId == Attribute.Value
    if not is_value and isinstance(request.RequestedParameters.Filter, DataChangeFilter):
        raise fault("BadFilterNotAllowed")
    if (read_for_caller := context.services.read_for_caller(caller, item_to_monitor)) is not None:
        # Part 4 accepts the item in case the user's rights change later. Here they never change.
        if read_for_caller.StatusCode and not read_for_caller.StatusCode.is_good():
            raise ServiceError(read_for_caller.StatusCode.value)
        attribute = AttributeValue(read_for_caller)
    tag = context.services.tags.get(name_of(item_to_monitor.NodeId))
    span = tag.high - tag.low if tag and tag.kind is float and is_value else None
    fastest: Any = node.attributes.get(Attribute.MinimumSamplingInterval) if is_value else None
    return DataItem(
        request.MonitoringMode,
        _shared_source(context, attribute, item_to_monitor.IndexRange, timestamps),
        span,
        (fastest.value.Value.Value or 0) / 1000 if fastest else 0.0,
    )


def _shared_source(
    context: ItemContext, attribute: AttributeValue, index_range: str | None, timestamps: Timestamps
) -> SampledAttribute:
    key = id(attribute), index_range or None, timestamps
    return context.sources.setdefault(key, SampledAttribute(attribute, index_range, timestamps))


def _configure(
    item: MonitoredItem, params: ua.MonitoringParameters, subscription: Subscription, result: Any
) -> None:
    item.configure(params, subscription.period)
    result.RevisedSamplingInterval, result.RevisedQueueSize = item.period * 1000, item.size
