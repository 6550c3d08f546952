"""The services that need an active session and no task of their own, by name.

asyncua 2.1.0 does not serve BrowseNext, Cancel or SetTriggering. Its Write accepts NaN and arrays for a scalar,
refuses a Float for a Double, and gives no diagnostics. Its RegisterNodes accepts a list of any length.
"""

from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary

from fccu_opcua_server.asyncua_overrides import browse, read
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.asyncua_overrides.session import Session
from fccu_opcua_server.asyncua_overrides.subscription_service import SubscriptionService
from fccu_opcua_server.ua_types.status_codes import fault, operations
from fccu_simulator.protocol import RETURN_OPERATION_DIAGNOSTICS

Handler = Callable[[PlantInternalServer, Session, Any, Request], None]
ITEM_RESULT_BYTES = 23  # the size of an encoded MonitoredItemCreateResult


def _read(server: PlantInternalServer, session: Session, params: Any, request: Request) -> None:
    request.respond(
        ua.ReadResponse(Results=read.read(server.aspace, server.services, session.caller, params))
    )


def _write(server: PlantInternalServer, session: Session, params: Any, request: Request) -> None:
    answers = [server.services.write(session.caller, item) for item in operations(params.NodesToWrite)]
    response = ua.WriteResponse(Results=[code for code, _ in answers])
    if request.header.ReturnDiagnostics & RETURN_OPERATION_DIAGNOSTICS and any(why for _, why in answers):
        response.DiagnosticInfos = [
            ua.DiagnosticInfo(AdditionalInfo=ua.String(why) or None) for _, why in answers
        ]
        if request.respond_if_it_fits(response):
            return
        response.DiagnosticInfos = []  # The writes are done, so their results matter more than the reasons.
    request.respond(response)


def _register_nodes(_server: PlantInternalServer, _session: Session, params: Any, request: Request) -> None:
    """Return the same ids, because no other id would be quicker to look up."""
    result = ua.RegisterNodesResult(list(operations(params.NodesToRegister)))
    request.respond(ua.RegisterNodesResponse(Parameters=result))


def _unregister_nodes(_server: PlantInternalServer, _session: Session, params: Any, request: Request) -> None:
    operations(params.NodesToUnregister)
    request.respond(ua.UnregisterNodesResponse())


def _publish(_server: PlantInternalServer, session: Session, params: Any, request: Request) -> None:
    session.subscriber.publish(params, request)


def _create_items(_server: PlantInternalServer, session: Session, params: Any, request: Request) -> None:
    """Refuse before any item is made if the client cannot take the results, since it would never learn their ids."""
    response = ua.CreateMonitoredItemsResponse()
    size = len(struct_to_binary(response)) + ITEM_RESULT_BYTES * len(operations(params.ItemsToCreate))
    if size > request.largest_response:
        raise fault("BadResponseTooLarge")
    response.Results = session.subscriber.create_items(params)
    request.respond(response)


def _view_service(serve: Callable[[browse.Browser, Any, Request], None]) -> Handler:
    return lambda server, _session, params, request: serve(server.browser, params, request)


def _subscription_service(
    name: str, field: str, serve: Callable[[SubscriptionService, Any], object]
) -> Handler:
    """Make a handler that puts what `serve` returns in one field of the service's response."""

    def handler(_server: PlantInternalServer, session: Session, params: Any, request: Request) -> None:
        response = getattr(ua, f"{name}Response")()
        holder = response if hasattr(response, field) else response.Parameters
        setattr(holder, field, serve(session.subscriber, params))
        request.respond(response)

    return handler


_SUBSCRIPTION_SERVICES: dict[str, tuple[str, Callable[[SubscriptionService, Any], object]]] = {
    "Cancel": ("CancelCount", SubscriptionService.cancel),
    "CreateSubscription": ("Parameters", SubscriptionService.create),
    "ModifySubscription": ("Parameters", SubscriptionService.modify),
    "SetPublishingMode": ("Results", SubscriptionService.set_publishing),
    "Republish": ("NotificationMessage", SubscriptionService.republish),
    "TransferSubscriptions": ("Results", SubscriptionService.transfer),
    "DeleteSubscriptions": ("Results", SubscriptionService.delete),
    "ModifyMonitoredItems": ("Results", SubscriptionService.modify_items),
    "SetMonitoringMode": ("Results", SubscriptionService.set_monitoring),
    "SetTriggering": ("Parameters", SubscriptionService.set_triggering),
    "DeleteMonitoredItems": ("Results", SubscriptionService.delete_items),
}
_HANDLERS: dict[str, Handler] = {
    "Read": _read,
    "Write": _write,
    "Browse": _view_service(browse.Browser.browse),
    "BrowseNext": _view_service(browse.Browser.browse_next),
    "TranslateBrowsePathsToNodeIds": _view_service(browse.Browser.translate),
    "RegisterNodes": _register_nodes,
    "UnregisterNodes": _unregister_nodes,
    "Publish": _publish,
    "CreateMonitoredItems": _create_items,
} | {name: _subscription_service(name, *how) for name, how in _SUBSCRIPTION_SERVICES.items()}
SERVICES: dict[str, tuple[type, Handler]] = {
    name: (getattr(ua, f"{name}Parameters"), handler) for name, handler in _HANDLERS.items()
}
