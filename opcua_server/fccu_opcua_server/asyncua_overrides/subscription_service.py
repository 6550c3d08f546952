"""A session's subscription services, in place of asyncua's."""

import secrets
from collections import deque
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, Protocol

from asyncua import ua

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import monitored_item_service
from fccu_opcua_server.asyncua_overrides.monitored_items import DataItem, Mode
from fccu_opcua_server.asyncua_overrides.subscription import PublishRequest, Subscription
from fccu_opcua_server.security.authentication import ANONYMOUS, Caller
from fccu_opcua_server.ua_types.status_codes import GOOD, fault, operations, status


class SessionInfo(Protocol):
    """What the subscription services need to know about a session."""

    caller: Caller
    certificate: bytes | None
    subscriber: "SubscriptionService"

    @property
    def is_connected(self) -> bool: ...


class ServerContext(monitored_item_service.ItemContext, Protocol):
    """The parts of the server that the subscription services need."""

    @property
    def sessions(self) -> Sequence[SessionInfo]: ...


def service_fault(name: str) -> ua.ServiceFault:
    response = ua.ServiceFault()
    response.ResponseHeader.ServiceResult = status(name)
    return response


class SubscriptionService:
    """The subscriptions of one session. No other session can touch them, except by a transfer."""

    def __init__(self, session: SessionInfo, context: ServerContext) -> None:
        self._session, self._context = session, context
        self.subscriptions: dict[int, Subscription] = {}
        self.publish_requests: deque[PublishRequest] = deque()
        self._farewells: deque[ua.PublishResult] = deque(maxlen=limits.SUBSCRIPTIONS)

    @property
    def item_count(self) -> int:
        return sum(len(each.items) for each in self.subscriptions.values())

    def find(self, number: int) -> Subscription:
        if number not in self.subscriptions:
            raise fault("BadSubscriptionIdInvalid")
        self.subscriptions[number].touch()
        return self.subscriptions[number]

    def _each(self, numbers: list[Any], act: Callable[[Subscription], object]) -> list[ua.StatusCode]:
        return _for_each(self.subscriptions, numbers, lambda n: act(self.find(n)), "BadSubscriptionIdInvalid")

    def create(self, asked: ua.CreateSubscriptionParameters) -> ua.CreateSubscriptionResult:
        if len(self.subscriptions) >= limits.SUBSCRIPTIONS:
            raise fault("BadTooManySubscriptions")
        # At random, so that an id from before a restart names nobody else's subscription.
        result = ua.CreateSubscriptionResult(ua.UInt32(1 + secrets.randbelow(2**31 - 1)))
        made = Subscription(
            result.SubscriptionId, self, self._context.services.refresh, asked.PublishingEnabled
        )
        made.configure(asked, result)
        self.subscriptions[made.id] = made
        return result

    def modify(self, asked: ua.ModifySubscriptionParameters) -> ua.ModifySubscriptionResult:
        self.find(asked.SubscriptionId).configure(asked, result := ua.ModifySubscriptionResult())
        return result

    def set_publishing(self, asked: ua.SetPublishingModeParameters) -> list[ua.StatusCode]:
        return self._each(
            asked.SubscriptionIds, lambda each: setattr(each, "enabled", asked.PublishingEnabled)
        )

    def delete(self, numbers: list[int]) -> list[ua.StatusCode]:
        results = self._each(numbers, lambda each: self.subscriptions.pop(each.id).stop())
        self._serve()
        return results

    def close(self) -> None:
        self.publish_requests.clear()
        while self.subscriptions:
            self.subscriptions.popitem()[1].stop()

    def lapse(self, subscription: Subscription, why: str = "BadTimeout") -> None:
        self.subscriptions.pop(subscription.id).stop()
        news: list[Any] = [ua.StatusChangeNotification(status(why))]
        message = ua.NotificationMessage(ua.UInt32(subscription.sequence), NotificationData=news)
        self._farewells.append(ua.PublishResult(ua.UInt32(subscription.id), NotificationMessage=message))
        self._serve()

    def transfer(self, asked: ua.TransferSubscriptionsParameters) -> list[ua.TransferResult]:
        return [
            self._take_over(number, asked.SendInitialValues) for number in operations(asked.SubscriptionIds)
        ]

    def _take_over(self, number: int, send_values: bool) -> ua.TransferResult:
        holder = next(
            (each for each in self._context.sessions if number in each.subscriber.subscriptions), None
        )
        if holder is None:
            return ua.TransferResult(status("BadSubscriptionIdInvalid"))
        if not self._is_same_client(holder):
            return ua.TransferResult(status("BadUserAccessDenied"))
        subscription = holder.subscriber.subscriptions[number]
        if holder is not self._session:
            if len(self.subscriptions) >= limits.SUBSCRIPTIONS:
                return ua.TransferResult(status("BadTooManySubscriptions"))
            if self.item_count + len(subscription.items) > limits.SESSION_ITEMS:
                return ua.TransferResult(status("BadTooManyMonitoredItems"))
            holder.subscriber.lapse(subscription, "GoodSubscriptionTransferred")
            self.subscriptions[number], subscription.owner = subscription, self
        self._context.services.refresh()
        for item in subscription.items.values():
            if send_values and isinstance(item, DataItem) and item.mode == Mode.Reporting and not item.queue:
                item.resend()
        subscription.items_changed()
        return ua.TransferResult(GOOD, list(subscription.sent))

    def _is_same_client(self, holder: SessionInfo) -> bool:
        """With no name and no certificate to go by, only a subscription that has lost its client may move."""
        ours, theirs = self._session.caller, holder.caller
        if (ours.user, ours.role) != (theirs.user, theirs.role):
            return False
        if ours.user != ANONYMOUS or holder is self._session:
            return True
        return holder.certificate == self._session.certificate and (
            bool(holder.certificate) or not holder.is_connected
        )

    def publish(self, asked: ua.PublishParameters, respond: Callable[[Any], None], patience: float) -> None:
        results = []
        for each in (asked.SubscriptionAcknowledgements or [])[: limits.OPERATIONS]:
            known = self.subscriptions.get(each.SubscriptionId)
            found = known and known.sent.pop(each.SequenceNumber, None)
            results.append(
                GOOD if found else status("BadSequenceNumberUnknown" if known else "BadSubscriptionIdInvalid")
            )
        for subscription in self.subscriptions.values():
            subscription.touch()
        self.publish_requests.append(PublishRequest(respond, results, monotonic() + patience))
        if len(self.publish_requests) > limits.PUBLISH_REQUESTS:
            self.publish_requests.popleft().respond(service_fault("BadTooManyPublishRequests"))
        self._serve()

    def _serve(self) -> None:
        """Answer the Publish requests that can be answered now."""
        while self._farewells and (request := self.next_request()):
            farewell = self._farewells.popleft()
            farewell.Results = request.acknowledged
            request.respond(ua.PublishResponse(Parameters=farewell))
        for subscription in sorted(
            self.subscriptions.values(), key=lambda each: (-each.priority, each.last_sent)
        ):
            subscription.send()
        while not self.subscriptions and (request := self.next_request()):
            request.respond(service_fault("BadNoSubscription"))

    def next_request(self) -> PublishRequest | None:
        while self.publish_requests:
            request = self.publish_requests.popleft()
            if request.expires > monotonic():
                return request
            request.respond(service_fault("BadTimeout"))
        return None

    def republish(self, asked: ua.RepublishParameters) -> ua.NotificationMessage:
        if (message := self.find(asked.SubscriptionId).sent.get(asked.RetransmitSequenceNumber)) is None:
            raise fault("BadMessageNotAvailable")
        return message

    def create_items(self, asked: ua.CreateMonitoredItemsParameters) -> list[ua.MonitoredItemCreateResult]:
        in_server = sum(each.subscriber.item_count for each in self._context.sessions)
        room = min(limits.SESSION_ITEMS - self.item_count, limits.SERVER_ITEMS - in_server)
        return monitored_item_service.create(
            self._context, self._session.caller, self.find(asked.SubscriptionId), asked, room
        )

    def modify_items(self, asked: ua.ModifyMonitoredItemsParameters) -> list[ua.MonitoredItemModifyResult]:
        return monitored_item_service.modify(self._context, self.find(asked.SubscriptionId), asked)

    def set_monitoring(self, asked: ua.SetMonitoringModeParameters) -> list[ua.StatusCode]:
        items, mode = self.find(asked.SubscriptionId).items, asked.MonitoringMode
        self._context.services.refresh()
        return _for_each(
            items, asked.MonitoredItemIds, lambda n: items[n].set_mode(mode), "BadMonitoredItemIdInvalid"
        )

    def delete_items(self, asked: ua.DeleteMonitoredItemsParameters) -> list[ua.StatusCode]:
        subscription = self.find(asked.SubscriptionId)
        results = _for_each(
            subscription.items, asked.MonitoredItemIds, subscription.items.pop, "BadMonitoredItemIdInvalid"
        )
        subscription.items_changed()
        return results


def _for_each(
    known: dict[int, Any], numbers: list[Any], act: Callable[[int], object], missing: str
) -> list[ua.StatusCode]:
    results = []
    for number in operations(numbers):
        results.append(GOOD if number in known else status(missing))
        if number in known:
            act(number)
    return results
