"""The ConditionRefresh methods, which send a subscription the latest event of every retained condition."""

from collections.abc import Callable
from datetime import UTC, datetime

from asyncua import ua

from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.monitored_items import EventItem
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.event import SERVER, UaEvent, base_fields, type_hierarchy
from fccu_opcua_server.ua_types.method_spec import Argument, Method, MethodRefusal
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_simulator.tags.table import EVERYONE

Ids, T = ua.ObjectIds, ua.VariantType
SUBSCRIPTION = Argument("SubscriptionId", "One of the caller's subscriptions", T.UInt32)
ITEM = Argument("MonitoredItemId", "One of its event items", T.UInt32)


def _refresh_event(kind: int, message: str) -> UaEvent:
    types = type_hierarchy(kind, Ids.SystemEventType)
    return UaEvent(types, base_fields(types[0], SERVER, "Server", datetime.now(UTC), message, 100))


def refresh_methods(server: PlantInternalServer, retained: Callable[[], list[UaEvent]]) -> list[Method]:
    """Return both methods. Their nodes are in the standard address space already, so they must not be added."""

    def resend(items: list[EventItem]) -> None:
        events = retained()
        start = _refresh_event(Ids.RefreshStartEventType, "The alarms that stand follow")
        end = _refresh_event(Ids.RefreshEndEventType, "Those were the alarms that stand")
        for item in items:
            item.queue_event(start, unfiltered=True)
            for event in events:
                item.queue_event(event)
            item.queue_event(end, unfiltered=True)

    def refresh(caller: Caller, subscription: int) -> None:
        if not (items := server.subscription_of(caller, subscription).events):
            raise MethodRefusal("BadNothingToDo", "that subscription has no event items")
        resend(items)

    def refresh_item(caller: Caller, subscription: int, number: int) -> None:
        item = server.subscription_of(caller, subscription).items.get(number)
        if not isinstance(item, EventItem):
            raise MethodRefusal("BadMonitoredItemIdInvalid", f"that subscription has no event item {number}")
        resend([item])

    return [
        Method(
            name,
            "Send the latest event of each retained condition again",
            EVERYONE,
            handler,
            inputs,
            routine=True,
            standard_ids=(getattr(Ids, f"ConditionType_{name}"),),
            also_on=(standard(Ids.ConditionType), SERVER),
        )
        for name, handler, inputs in (
            ("ConditionRefresh", refresh, (SUBSCRIPTION,)),
            ("ConditionRefresh2", refresh_item, (SUBSCRIPTION, ITEM)),
        )
    ]
