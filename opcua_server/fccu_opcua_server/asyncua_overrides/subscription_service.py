"""The Subscription and MonitoredItem service sets of one session (OPC UA Part 4).

They replace those of asyncua 2.1.0, in which subscription ids count up from the same number after every restart,
and a session can delete the subscriptions of another. See also monitored_items.py.
"""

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
        self._status_changes: deque[ua.PublishResult] = deque(maxlen=limits.SUBSCRIPTIONS)

    @property
    def item_count(self) -> int:
        return sum(len(each.items) for each in self.subscriptions.values())

    def find(self, subscription_id: int) -> Subscription:
        if subscription_id not in self.subscriptions:
            raise fault("BadSubscriptionIdInvalid")
        self.subscriptions[subscription_id].touch()
        return self.subscriptions[subscription_id]

    def _each(self, ids: list[Any], act: Callable[[Subscription], object]) -> list[ua.StatusCode]:
        return _for_each(self.subscriptions, ids, lambda n: act(self.find(n)), "BadSubscriptionIdInvalid")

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

    def delete(self, ids: list[int]) -> list[ua.StatusCode]:
        results = self._each(ids, lambda each: self.subscriptions.pop(each.id).stop())
        self._answer_publish_requests()
        return results

    def close(self) -> None:
        self.publish_requests.clear()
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
            (each for each in self._context.sessions if subscription_id in each.subscriber.subscriptions),
            None,
        )
        if holder is None:
            return ua.TransferResult(status("BadSubscriptionIdInvalid"))
        if not self._is_same_client(holder):
            return ua.TransferResult(status("BadUserAccessDenied"))
        subscription = holder.subscriber.subscriptions[subscription_id]
        if holder is not self._session:
            if len(self.subscriptions) >= limits.SUBSCRIPTIONS:
                return ua.TransferResult(status("BadTooManySubscriptions"))
            if self.item_count + len(subscription.items) > limits.SESSION_ITEMS:
                return ua.TransferResult(status("BadTooManyMonitoredItems"))
            holder.subscriber.terminate(subscription, "GoodSubscriptionTransferred")
            self.subscriptions[subscription_id], subscription.owner = subscription, self
        self._context.services.refresh()
        for item in subscription.items.values():
            if (
                send_initial_values
                and isinstance(item, DataItem)
                and item.mode == Mode.Reporting
                and not item.queue
            ):
                item.resend()
        subscription.items_changed()
        return ua.TransferResult(GOOD, list(subscription.retransmission_queue))

    def _is_same_client(self, holder: SessionInfo) -> bool:
        """Whether this session may take over a subscription of `holder`.

        An anonymous client with no certificate cannot be identified, so it may take one only from a disconnected
        session.
        """
        ours, theirs = self._session.caller, holder.caller
        if (ours.user, ours.role) != (theirs.user, theirs.role):
            return False
        if ours.user != ANONYMOUS or holder is self._session:
            return True
        return holder.certificate == self._session.certificate and (
            bool(holder.certificate) or not holder.is_connected
        )

    def publish(self, params: ua.PublishParameters, respond: Callable[[Any], None], timeout: float) -> None:
        results = []
        for each in (params.SubscriptionAcknowledgements or [])[: limits.OPERATIONS]:
            known = self.subscriptions.get(each.SubscriptionId)
            found = known and known.retransmission_queue.pop(each.SequenceNumber, None)
            results.append(
                GOOD if found else status("BadSequenceNumberUnknown" if known else "BadSubscriptionIdInvalid")
            )
        for subscription in self.subscriptions.values():
            subscription.touch()
        self.publish_requests.append(PublishRequest(respond, results, monotonic() + timeout))
        if len(self.publish_requests) > limits.PUBLISH_REQUESTS:
            self.publish_requests.popleft().respond(service_fault("BadTooManyPublishRequests"))
        self._answer_publish_requests()

    def _answer_publish_requests(self) -> None:
        """Answer the Publish requests that can be answered now."""
        while self._status_changes and (request := self.next_request()):
            status_change = self._status_changes.popleft()
            status_change.Results = request.acknowledgement_results
            request.respond(ua.PublishResponse(Parameters=status_change))
        for subscription in sorted(
            self.subscriptions.values(), key=lambda each: (-each.priority, each.last_sent)
        ):
            subscription.send()
        while not self.subscriptions and (request := self.next_request()):
            request.respond(service_fault("BadNoSubscription"))

    def next_request(self) -> PublishRequest | None:
        """Take the oldest Publish request that has not timed out. Older ones are answered with BadTimeout."""
        while self.publish_requests:
            request = self.publish_requests.popleft()
            if request.expires > monotonic():
                return request
            request.respond(service_fault("BadTimeout"))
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
        in_server = sum(each.subscriber.item_count for each in self._context.sessions)
        max_new_items = min(limits.SESSION_ITEMS - self.item_count, limits.SERVER_ITEMS - in_server)
        return monitored_item_service.create(
            self._context, self._session.caller, self.find(params.SubscriptionId), params, max_new_items
        )

    def modify_items(self, params: ua.ModifyMonitoredItemsParameters) -> list[ua.MonitoredItemModifyResult]:
        return monitored_item_service.modify(self._context, self.find(params.SubscriptionId), params)

    def set_monitoring(self, params: ua.SetMonitoringModeParameters) -> list[ua.StatusCode]:
        items, mode = self.find(params.SubscriptionId).items, params.MonitoringMode
        self._context.services.refresh()
        return _for_each(
            items, params.MonitoredItemIds, lambda n: items[n].set_mode(mode), "BadMonitoredItemIdInvalid"
        )

    def delete_items(self, params: ua.DeleteMonitoredItemsParameters) -> list[ua.StatusCode]:
        subscription = self.find(params.SubscriptionId)
        results = _for_each(
            subscription.items, params.MonitoredItemIds, subscription.items.pop, "BadMonitoredItemIdInvalid"
        )
        subscription.items_changed()
        return results


def _for_each(
    known: dict[int, Any], ids: list[Any], act: Callable[[int], object], missing: str
) -> list[ua.StatusCode]:
    """Apply `act` to each known id, and return a status for every id. An unknown id gets the status `missing`."""
    results = []
    for each in operations(ids):
        if each in known:
            act(each)
            results.append(GOOD)
        else:
            results.append(status(missing))
    return results
