"""The standard methods of the Server object that act on a subscription (OPC UA Part 5, 9.1 and 9.2)."""

from asyncua import ua

from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.event import SERVER
from fccu_opcua_server.ua_types.method_spec import Argument, Method
from fccu_simulator.tags.table import EVERYONE

T = ua.VariantType
SUBSCRIPTION = Argument("SubscriptionId", "One of the caller's subscriptions", T.UInt32)
HANDLES = (
    Argument("ServerHandles", "The ids of its monitored items", T.UInt32, is_array=True),
    Argument("ClientHandles", "The client's handles of the same items", T.UInt32, is_array=True),
)


def subscription_methods(server: PlantInternalServer) -> list[Method]:
    """Return both methods. Their nodes are in the standard address space already, so they must not be added."""

    def list_items(caller: Caller, number: int) -> list[list[int]]:
        items = server.subscription_of(caller, number).items
        return [list(items), [int.from_bytes(item.handle, "little") for item in items.values()]]

    def resend(caller: Caller, number: int) -> None:
        server.subscription_of(caller, number).resend()

    return [
        Method(
            name,
            description,
            EVERYONE,
            handler,
            (SUBSCRIPTION,),
            outputs,
            routine=True,
            standard_ids=(
                getattr(ua.ObjectIds, f"Server_{name}"),
                getattr(ua.ObjectIds, f"ServerType_{name}"),
            ),
            also_on=(SERVER,),
        )
        for name, description, handler, outputs in (
            ("GetMonitoredItems", "List the monitored items of a subscription", list_items, HANDLES),
            ("ResendData", "Send the present value of every reporting item again", resend, ()),
        )
    ]
