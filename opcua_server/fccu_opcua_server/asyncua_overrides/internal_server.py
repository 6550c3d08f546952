"""asyncua's internal server, changed to use our sessions and our access policy.

It is for these faults of asyncua 2.1.0:
- The user `admin` may write anything, with any password.
- Stopping waits for up to a second, until the task that sets the server's time wakes.
"""

from typing import Any
from weakref import WeakValueDictionary

from asyncua import ua

from fccu_opcua_server.asyncua_overrides.browse import Browser
from fccu_opcua_server.asyncua_overrides.monitored_items import SampledAttribute
from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.asyncua_overrides.session import SessionTable
from fccu_opcua_server.asyncua_overrides.standard_nodes import CachedNodesServer
from fccu_opcua_server.asyncua_overrides.subscription import Subscription
from fccu_opcua_server.asyncua_overrides.subscription_service import SubscriptionService
from fccu_opcua_server.security.authentication import AccessPolicy, Caller
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_opcua_server.ua_types.method_spec import MethodRefusal
from fccu_simulator.errors import Reason, Refusal


class PlantInternalServer(CachedNodesServer):
    services: PlantServices

    def __init__(self, access_policy: AccessPolicy) -> None:
        super().__init__()
        self.access_policy = access_policy
        self.allow_remote_admin = False
        tokens: list[type] = []
        if access_policy.anonymous:
            tokens.append(ua.AnonymousIdentityToken)
        if access_policy.accounts:
            tokens.append(ua.UserNameIdentityToken)
        self.supported_tokens = tuple(tokens)  # type: ignore[assignment]
        self.sessions = SessionTable(self)
        self.browser = Browser(self.aspace)
        self.sources: WeakValueDictionary[Any, SampledAttribute] = WeakValueDictionary()

    @property
    def subscribers(self) -> list[SubscriptionService]:
        return self.sessions.subscribers

    def subscription_of(self, caller: Caller, number: int) -> Subscription:
        """Return the subscription that a method's argument names. It must belong to the caller's session."""
        for subscriber in self.subscribers:
            if number in subscriber.subscriptions:
                if subscriber.caller is not caller:
                    raise Refusal(Reason.DENIED, "that subscription is another session's")
                return subscriber.find(number)
        raise MethodRefusal("BadSubscriptionIdInvalid", f"there is no subscription {number}")

    def notify(self, event: UaEvent) -> None:
        """Queue an event for the event items of every subscriber whose role may see it."""
        for subscriber in self.subscribers:
            if subscriber.caller.role in event.readers:
                for subscription in subscriber.subscriptions.values():
                    for item in subscription.events:
                        item.queue_event(event)

    async def stop(self) -> None:
        if self.time_task:  # asyncua would wait until the task's one-second sleep ends
            self.time_task.cancel()
            self.time_task = None
        self.sessions.close_all()
        await super().stop()
