"""The live feed of one page: what has changed since its last message."""

import asyncio
import contextlib
from typing import Any

from aiohttp import web

from fccu.station.seat import Role, Seat, may_hear

HEARTBEAT = 0.5  # s; a page that hears nothing for a few of these knows that it is cut off


class LiveUpdates:
    """Each message has `status`, and whichever of these is news:

    `plant`, the tags, alarms and exercise; `epoch`, after which the past starts over; `values`; and `events`.
    """

    def __init__(self, seat: Seat, role: Role) -> None:
        self._seat, self._role = seat, role
        self._catalogue: object = None
        self._sent: dict[str, Any] = {}
        self._epoch, self._heard = -1, 0

    def message(self) -> dict[str, Any]:
        link, message = self._seat.link, {"status": self._seat.status()}
        if link.problem:
            return message
        if link.catalogue is not self._catalogue:
            message["plant"] = plant = self._seat.describe(self._role)
            self._catalogue, self._sent = link.catalogue, dict.fromkeys(plant["tags"], ...)
        news = {name: link.values[name] for name, sent in self._sent.items() if link.values[name] != sent}
        self._sent |= news
        fresh = (
            len(link.events)
            if link.epoch != self._epoch
            else min(link.event_count - self._heard, len(link.events))
        )
        events = (
            [event for event in list(link.events)[len(link.events) - fresh :] if may_hear(self._role, event)]
            if fresh
            else []
        )
        epoch = {"epoch": link.epoch} if link.epoch != self._epoch else {}
        self._epoch, self._heard = link.epoch, link.event_count
        return message | epoch | {"values": news, "events": events}

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """A slow page gets fewer messages, not a backlog."""
        changed = asyncio.Event()
        self._seat.link.on_change.add(changed.set)
        try:
            while not socket.closed:
                changed.clear()
                await socket.send_json(self.message())
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), HEARTBEAT)
        except ConnectionError:
            pass
        finally:
            self._seat.link.on_change.discard(changed.set)
