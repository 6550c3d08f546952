"""Sessions, and the table that holds them and the subscriptions that outlive them (OPC UA Part 4, 5.7).

This is for these faults of asyncua 2.1.0:
- Authentication tokens count up from the same number after every restart, and session ids are ids of standard nodes.
- A session with no subscription closes when its connection drops, and a subscription dies with its session.
- A waiting Publish request does not keep a session alive.
- Abandoned sessions can fill the table, and lock new clients out.
- A closed session is garbage with reference cycles, which only a full collection frees. Nothing here has a cycle
  once it is closed.
"""

import asyncio
import math
import secrets
import uuid
from collections.abc import Iterator
from functools import lru_cache
from time import monotonic
from typing import Any

from asyncua import ua

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.secure_channel import SecureChannel
from fccu_opcua_server.asyncua_overrides.subscription_service import ServerContext, SubscriptionService
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.status_codes import fault
from fccu_simulator.protocol import TOKEN_BYTES

NONCE_BYTES = 32
SERVER_NAMESPACE: Any = 1


@lru_cache(maxsize=16)
def token_id(secret: Any) -> ua.NodeId:
    return ua.NodeId(secret, NodeIdType=ua.NodeIdType.ByteString)


def security_of(channel: SecureChannel) -> tuple[object, ...]:
    policy = channel.security_policy
    return policy.URI, policy.Mode, policy.peer_certificate


class Session:
    timer: asyncio.TimerHandle

    def __init__(
        self, context: ServerContext, channel: SecureChannel, params: ua.CreateSessionParameters
    ) -> None:
        identifiers: Any = uuid.uuid4(), secrets.token_bytes(TOKEN_BYTES)
        self.id = ua.NodeId(identifiers[0], SERVER_NAMESPACE, ua.NodeIdType.Guid)
        self.token = token_id(identifiers[1])
        self.nonce = secrets.token_bytes(NONCE_BYTES)
        asked = params.RequestedSessionTimeout / 1000
        self.timeout = min(
            max(asked if asked > 0 else limits.USUAL_SESSION, limits.SHORTEST_SESSION), limits.LONGEST_SESSION
        )
        self.largest_response: float = params.MaxResponseMessageSize or math.inf
        self.channel: SecureChannel | None = channel
        self.security = security_of(channel)
        """The policy, mode and client certificate of the channel on which the session was created."""
        self.is_activated = False
        self.last_request = monotonic()
        self.subscriber = SubscriptionService(context, channel.security_policy.peer_certificate)

    @property
    def caller(self) -> Caller:
        return self.subscriber.caller

    @property
    def silence(self) -> float:
        """The seconds since the client's last sign of life. A Publish request is one for as long as it waits."""
        return monotonic() - max(self.last_request, self.subscriber.last_waiting)

    def activate(self, caller: Caller, channel: SecureChannel) -> None:
        if not self.is_activated:
            self.subscriber.caller, self.is_activated = caller, True
        if channel is not self.channel:
            self.subscriber.refuse_publish_requests("BadSecureChannelIdInvalid")
        self.channel, self.subscriber.is_connected = channel, True
        self.nonce, self.last_request = secrets.token_bytes(NONCE_BYTES), monotonic()


class SessionTable:
    def __init__(self, context: ServerContext) -> None:
        self._context = context
        self._sessions: dict[ua.NodeId, Session] = {}
        self._orphans: list[SubscriptionService] = []
        """The subscriptions of sessions that have ended, oldest first."""

    def __iter__(self) -> Iterator[Session]:
        return iter(list(self._sessions.values()))

    @property
    def subscribers(self) -> list[SubscriptionService]:
        """Every holder of subscriptions. Those of ended sessions come first, oldest first."""
        return [*self._orphans, *(session.subscriber for session in self._sessions.values())]

    def on(self, channel: SecureChannel) -> list[Session]:
        return [session for session in self._sessions.values() if session.channel is channel]

    def find(self, token: ua.NodeId) -> Session:
        if (session := self._sessions.get(token)) is None:
            raise fault("BadSessionIdInvalid")
        return session

    def create(self, channel: SecureChannel, params: ua.CreateSessionParameters) -> Session:
        if len(self.on(channel)) >= limits.CONNECTION_SESSIONS:
            raise fault("BadTooManySessions")
        if len(self._sessions) >= limits.CONNECTIONS:
            self.close(self._most_dispensable())
        session = Session(self._context, channel, params)
        self._sessions[session.token] = session
        self._watch(session)
        return session

    def _most_dispensable(self) -> Session:
        for candidates in (
            [session for session in self if session.channel is None],
            [session for session in self if not session.is_activated],
            [session for session in self if session.silence >= limits.SILENCE],
        ):
            if candidates:
                return min(candidates, key=lambda session: session.last_request)
        raise fault("BadTooManySessions")

    def _watch(self, session: Session) -> None:
        timeout = session.timeout if session.is_activated else min(session.timeout, limits.LOGIN_TIME)
        if (remaining := timeout - session.silence) > 0:
            session.timer = asyncio.get_running_loop().call_later(remaining, self._watch, session)
        else:
            self.close(session)

    def lose_connection(self, channel: SecureChannel) -> None:
        """Keep the channel's sessions for the client to activate again, but release the inputs that they control."""
        for session in self.on(channel):
            session.channel = None
            session.subscriber.disconnect("BadSecureChannelClosed")
            self._context.services.detach_controller(session.caller, "its connection was lost")
            if not session.is_activated:
                self.close(session)

    def close(self, session: Session, delete_subscriptions: bool = False) -> None:
        del self._sessions[session.token]
        session.timer.cancel()
        session.subscriber.disconnect("BadSessionClosed")
        self._context.services.detach_controller(session.caller, "its session closed")
        if delete_subscriptions:
            session.subscriber.delete_all()
        self._orphans = [each for each in (*self._orphans, session.subscriber) if each.subscriptions]
        excess = sum(len(each.subscriptions) for each in self._orphans) - limits.ORPHANS
        while excess > 0:
            oldest = self._orphans.pop(0)
            excess -= len(oldest.subscriptions)
            oldest.delete_all()

    def close_all(self) -> None:
        for subscriber in self.subscribers:
            subscriber.delete_all()
        for session in self:
            self.close(session)
