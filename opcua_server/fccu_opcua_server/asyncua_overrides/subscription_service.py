"""The Subscription and MonitoredItem service sets of one session (OPC UA Part 4).

They replace those of asyncua 2.1.0, in which subscription ids count up from the same number after every restart,
and a session can delete the subscriptions of another. See also monitored_items.py.
"""

import math
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, Protocol

from asyncua import ua

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import monitored_item_service
from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.asyncua_overrides.subscription import PublishRequest, Subscription
from fccu_opcua_server.security.authentication import ANONYMOUS, Caller
from fccu_opcua_server.ua_types.status_codes import GOOD, fault, for_each, operations, status
from fccu_simulator.tags.table import Role


class ServerContext(monitored_item_service.ItemContext, Protocol):
    """The parts of the server that the subscription services need."""

    @property
    def subscribers(self) -> Sequence["SubscriptionService"]: ...


class SubscriptionService:
    """The subscriptions of one session, which may outlive it. No other session can touch them, except by a transfer."""

    def __init__(self, context: ServerContext, certificate: bytes | None) -> None:
        self._context, self._certificate = context, certificate
        self.caller = Caller(ANONYMOUS, Role.VIEWER, "")
        self.is_connected = True
        self._last_answered = -math.inf
        self.subscriptions: dict[int, Subscription] = {}
        self.publish_requests: deque[PublishRequest] = deque()
        self._status_changes: deque[ua.PublishResult] = deque(maxlen=limits.SUBSCRIPTIONS)

    @property
    def item_count(self) -> int:
        return sum(len(each.items) for each in self.subscriptions.values())

    @property
    def last_waiting(self) -> float:
        """The latest time, on the monotonic clock, at which the client waited for a Publish response."""
        return max([self._last_answered, *(min(each.expires, monotonic()) for each in self.publish_requests)])

    def find(self, subscription_id: int) -> Subscription:
        if subscription_id not in self.subscriptions:
            raise fault("BadSubscriptionIdInvalid")
        self.subscriptions[subscription_id].touch()
        return self.subscriptions[subscription_id]

    def _each(self, ids: list[Any], act: Callable[[Subscription], object]) -> list[ua.StatusCode]:
        return for_each(self.subscriptions, ids, lambda n: act(self.find(n)), "BadSubscriptionIdInvalid")

    def create(self, params: ua.CreateSubscriptionParameters) -> ua.CreateSubscriptionResult:
        if len(self.subscriptions) >= limits.SUBSCRIPTIONS:
            raise fault("BadTooManySubscriptions")
        # The id is random, so that an id from before a restart does not match another client's subscription.
        result = ua.CreateSubscriptionResult(ua.UInt32(1 + secrets.randbelow(2**31 - 1)))
        subscription = Subscription(
            result.SubscriptionId, self, self._context.services.refresh, params.PublishingEnabled
        )
        subscription.configure(params, result)
        self.subscriptions[subscription.id] = subscription
        return result

    def modify(self, params: ua.ModifySubscriptionParameters) -> ua.ModifySubscriptionResult:
        self.find(params.SubscriptionId).configure(params, result := ua.ModifySubscriptionResult())
        return result

    def set_publishing(self, params: ua.SetPublishingModeParameters) -> list[ua.StatusCode]:
        return self._each(
            params.SubscriptionIds, lambda each: setattr(each, "enabled", params.PublishingEnabled)
        )

    def delete(self, params: ua.DeleteSubscriptionsParameters) -> list[ua.StatusCode]:
        results = self._each(params.SubscriptionIds, lambda each: self.subscriptions.pop(each.id).stop())
        self._answer_publish_requests()
        return results

    def disconnect(self, status_name: str) -> None:
        self.is_connected = False
        self.refuse_publish_requests(status_name)

    def refuse_publish_requests(self, status_name: str) -> None:
        while waiting := self.next_request():
            waiting.request.refuse(status(status_name))

    def cancel(self, params: ua.CancelParameters) -> int:
        """Serve Cancel. Only Publish requests can be cancelled, because every other one is under way."""
        cancelled = [
            each
            for each in self.publish_requests
            if each.request.header.RequestHandle == params.RequestHandle
        ]
        for waiting in cancelled:
            self.publish_requests.remove(waiting)
            waiting.request.refuse(status("BadRequestCancelledByClient"))
        return len(cancelled)

    def delete_all(self) -> None:
        while self.subscriptions:
            self.subscriptions.popitem()[1].stop()

    def terminate(self, subscription: Subscription, status_name: str = "BadTimeout") -> None:
        """Remove a subscription, and tell the client with a StatusChangeNotification."""
        self.subscriptions.pop(subscription.id).stop()
        notifications: list[Any] = [ua.StatusChangeNotification(status(status_name))]
        message = ua.NotificationMessage(
            ua.UInt32(subscription.sequence_number), NotificationData=notifications
        )
        self._status_changes.append(ua.PublishResult(ua.UInt32(subscription.id), NotificationMessage=message))
        self._answer_publish_requests()

    def transfer(self, params: ua.TransferSubscriptionsParameters) -> list[ua.TransferResult]:
        return [
            self._transfer_one(subscription_id, params.SendInitialValues)
            for subscription_id in operations(params.SubscriptionIds)
        ]

    def _transfer_one(self, subscription_id: int, send_initial_values: bool) -> ua.TransferResult:
        holder = next(
            (each for each in self._context.subscribers if subscription_id in each.subscriptions), None
        )
        if holder is None:
            return ua.TransferResult(status("BadSubscriptionIdInvalid"))
        if not self._is_same_client(holder):
            return ua.TransferResult(status("BadUserAccessDenied"))
        subscription = holder.subscriptions[subscription_id]
        if holder is not self:
            if len(self.subscriptions) >= limits.SUBSCRIPTIONS:
                return ua.TransferResult(status("BadTooManySubscriptions"))
            if self.item_count + len(subscription.items) > limits.SESSION_ITEMS:
                return ua.TransferResult(status("BadTooManyMonitoredItems"))
            holder.terminate(subscription, "GoodSubscriptionTransferred")
            self.subscriptions[subscription_id], subscription.owner = subscription, self
        subscription.items_changed()
        if send_initial_values:
            subscription.resend()
        return ua.TransferResult(GOOD, list(subscription.retransmission_queue))

    def _is_same_client(self, holder: "SubscriptionService") -> bool:
        """Whether this session may take over a subscription of `holder`.

        An anonymous client with no certificate cannot be identified, so it may take one only from a disconnected
        session.
        """
        ours, theirs = self.caller, holder.caller
        if (ours.user, ours.role) != (theirs.user, theirs.role):
            return False
        if ours.user != ANONYMOUS or holder is self:
            return True
        return holder._certificate == self._certificate and (
            bool(holder._certificate) or not holder.is_connected
        )

    def publish(self, params: ua.PublishParameters, request: Request) -> None:
        results = []
        for each in params.SubscriptionAcknowledgements and operations(params.SubscriptionAcknowledgements):
            known = self.subscriptions.get(each.SubscriptionId)
            found = known and known.retransmission_queue.pop(each.SequenceNumber, None)
            results.append(
                GOOD if found else status("BadSequenceNumberUnknown" if known else "BadSubscriptionIdInvalid")
            )
        for subscription in self.subscriptions.values():
            subscription.touch()
        timeout = request.header.TimeoutHint / 1000 or math.inf
        self.publish_requests.append(PublishRequest(request, results, monotonic() + timeout))
        if len(self.publish_requests) > limits.PUBLISH_REQUESTS:
            self.publish_requests.popleft().request.refuse(status("BadTooManyPublishRequests"))
        self._answer_publish_requests()

    def _answer_publish_requests(self) -> None:
        """Answer the Publish requests that can be answered now."""
        while self._status_changes and (waiting := self.next_request()):
            status_change = self._status_changes.popleft()
            status_change.Results = waiting.acknowledgement_results
            waiting.request.respond(ua.PublishResponse(Parameters=status_change))
        for subscription in sorted(
            self.subscriptions.values(), key=lambda each: (-each.priority, each.last_sent)
        ):
            subscription.send()
        while not self.subscriptions and (waiting := self.next_request()):
            waiting.request.refuse(status("BadNoSubscription"))

    def next_request(self) -> PublishRequest | None:
        """Take the oldest Publish request that has not timed out. Older ones are answered with BadTimeout."""
        while self.publish_requests:
            waiting = self.publish_requests.popleft()
            if waiting.expires > (now := monotonic()):
                self._last_answered = now
                return waiting
            waiting.request.refuse(status("BadTimeout"))
        return None

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        if (
            message := self.find(params.SubscriptionId).retransmission_queue.get(
                params.RetransmitSequenceNumber
            )
        ) is None:
            raise fault("BadMessageNotAvailable")
        return message

    def create_items(self, params: ua.CreateMonitoredItemsParameters) -> list[ua.MonitoredItemCreateResult]:
        subscription = self.find(params.SubscriptionId)
        wanted = min(len(operations(params.ItemsToCreate)), limits.SESSION_ITEMS - self.item_count)
        return monitored_item_service.create(
            self._context, self.caller, subscription, params, min(wanted, self._make_room(wanted))
        )

    def _make_room(self, wanted: int) -> int:
        """Return how many more items the server takes. Subscriptions with no connection give way, oldest first."""
        subscribers = self._context.subscribers
        room = limits.SERVER_ITEMS - sum(each.item_count for each in subscribers)
        for holder in subscribers:
            while room < wanted and holder.subscriptions and not holder.is_connected:
                oldest = next(iter(holder.subscriptions.values()))
                room += len(oldest.items)
                holder.terminate(oldest)
        return room

    def set_triggering(self, params: ua.SetTriggeringParameters) -> ua.SetTriggeringResult:
        return monitored_item_service.set_triggering(self.find(params.SubscriptionId), params)

    def modify_items(self, params: ua.ModifyMonitoredItemsParameters) -> list[ua.MonitoredItemModifyResult]:
        return monitored_item_service.modify(self._context, self.find(params.SubscriptionId), params)

    def set_monitoring(self, params: ua.SetMonitoringModeParameters) -> list[ua.StatusCode]:
        items, mode = self.find(params.SubscriptionId).items, params.MonitoringMode
        self._context.services.refresh()
        return for_each(
            items, params.MonitoredItemIds, lambda n: items[n].set_mode(mode), "BadMonitoredItemIdInvalid"
        )

    def delete_items(self, params: ua.DeleteMonitoredItemsParameters) -> list[ua.StatusCode]:
        subscription = self.find(params.SubscriptionId)
        results = for_each(
            subscription.items, params.MonitoredItemIds, subscription.items.pop, "BadMonitoredItemIdInvalid"
        )
        subscription.items_changed()
        return results
