"""The websocket messages to one page, each of which holds what has changed since the last."""

import asyncio
import contextlib
from typing import Any

from aiohttp import web

from fccu.station.seat import Role, Seat, may_see_event

HEARTBEAT = 0.5  # s; a page that gets no message for several of these knows that it is disconnected


class LiveUpdates:
    """Makes the messages for one page.

    Every message has `status`. It has `plant` (the tags, alarms and exercise) when those are new, and `epoch`
    when the page must drop its history. While the plant is connected it also has the changed `values` and the
    new `events`. It has the names of all `uncertain` values, and the controllers' `forecasts`, when those change.
    """

    def __init__(self, seat: Seat, role: Role) -> None:
        self._seat, self._role = seat, role
        self._metadata: object = None
        self._sent: dict[str, Any] = {}
        self._epoch, self._events_sent = -1, 0
        self._uncertain: set[str] | None = None
        self._forecasts: object = None

    def message(self) -> dict[str, Any]:
        client = self._seat.client
        message: dict[str, Any] = {"status": self._seat.status()}
        if client.problem:
            return message
        if client.metadata is not self._metadata:
            message["plant"] = plant = self._seat.describe(self._role)
            self._metadata, self._sent = client.metadata, dict.fromkeys(plant["tags"], ...)
        if client.uncertain != self._uncertain:
            self._uncertain = set(client.uncertain)
            message["uncertain"] = sorted(self._uncertain & self._sent.keys())
        if client.forecasts is not self._forecasts:
            self._forecasts = message["forecasts"] = client.forecasts  # the plant shows these to every role
        changed_values = {
            name: client.values[name] for name, sent in self._sent.items() if client.values[name] != sent
        }
        self._sent |= changed_values
        new_count = (
            len(client.events)
            if client.epoch != self._epoch
            else min(client.event_count - self._events_sent, len(client.events))
        )
        new_events = list(client.events)[-new_count:] if new_count else []
        events = [event for event in new_events if may_see_event(self._role, event)]
        epoch = {"epoch": client.epoch} if client.epoch != self._epoch else {}
        self._epoch, self._events_sent = client.epoch, client.event_count
        return message | epoch | {"values": changed_values, "events": events}

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """Send messages until the socket closes. A slow page gets fewer messages, so no backlog builds up."""
        changed = asyncio.Event()
        self._seat.client.on_change.add(changed.set)
        try:
            while not socket.closed:
                changed.clear()
                await socket.send_json(self.message())
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), HEARTBEAT)
        except ConnectionError:
            pass
        finally:
            self._seat.client.on_change.discard(changed.set)
