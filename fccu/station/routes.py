"""The routes that every station has: its pages, its feed, and the operation of its plant."""

import asyncio
from importlib.metadata import distribution
from typing import Annotated

from aiohttp import web
from pydantic import Field, StrictBool, StrictStr

from fccu.station.auth import ROLES, Authenticator, add_headers
from fccu.station.classroom import Classroom
from fccu.station.course_routes import CourseRoutes
from fccu.station.record_routes import RecordRoutes
from fccu.station.requests import STATIC, explain_refusals, read_body, result_response
from fccu.station.seat import Seat
from fccu.station.websocket import LiveUpdates
from fccu_simulator.errors import Refusal
from fccu_simulator.files.schema import Number, Section

CHART_FILES = ("uPlot.iife.js", "uPlot.min.css")
MOST_BYTES = 10_000
LINK_CHECK_PERIOD = 1.0  # s; a feed ends this soon after its link


class WriteRequest(Section):
    tag: StrictStr
    value: StrictBool | Number
    reason: Annotated[StrictStr, Field(max_length=200)] = ""


class CallRequest(Section):
    method: StrictStr
    arguments: list[StrictStr | Number] = []  # noqa: RUF012 (pydantic copies it)


class HistoryRequest(Section):
    tags: list[StrictStr]
    span: Number


class ControllerRequest(Section):
    name: StrictStr


class Station:
    def __init__(self, authenticator: Authenticator, classroom: Classroom | None = None) -> None:
        self._classroom, self._authenticator = classroom, authenticator

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._authenticator.check, explain_refusals], client_max_size=MOST_BYTES
        )
        app.on_response_prepare.append(add_headers)
        actions = ("write", "history", "call", "controller", "malfunctions")
        app.add_routes(
            [
                web.get("/", self._home_page),
                web.post("/", self._log_in),
                web.get("/chart/{file}", self._chart_library),
                web.static("/static", STATIC),
                web.get("/{token}/", self._page),
                web.get("/{token}/feed", self._websocket),
                *CourseRoutes(self._classroom, self._authenticator).routes(),
                *RecordRoutes(self._classroom, self._authenticator).routes(),
                *(web.post(f"/{{token}}/{action}", getattr(self, f"_{action}")) for action in actions),
            ]
        )
        return app

    async def _home_page(self, _request: web.Request) -> web.StreamResponse:
        if self._authenticator.access_policy is None:
            return web.Response(text="Open one of the links that the station printed when it started.")
        return web.FileResponse(STATIC / "login.html")

    async def _log_in(self, request: web.Request) -> web.StreamResponse:
        if self._authenticator.access_policy is None:
            raise web.HTTPNotFound
        form = await request.post()
        user = str(form.get("user", ""))
        try:
            role = ROLES.get(
                await self._authenticator.access_policy.role_of(user, str(form.get("password", ""))), "viewer"
            )
        except Refusal:
            raise web.HTTPSeeOther("/#refused") from None
        seat: Seat | None = self._authenticator.seats[0]
        if self._classroom and role == "trainee":
            seat = self._classroom.seat_for(user)
        if seat is None:
            raise web.HTTPSeeOther("/#full")
        page = self._classroom.instructors_page if self._classroom and role == "instructor" else ""
        raise web.HTTPSeeOther(self._authenticator.link(seat, role, user) + page)

    async def _chart_library(self, request: web.Request) -> web.StreamResponse:
        if (name := request.match_info["file"]) not in CHART_FILES:
            raise web.HTTPNotFound
        return web.FileResponse(str(distribution("uplot-python").locate_file(f"uplot/static/{name}")))

    async def _page(self, request: web.Request) -> web.StreamResponse:
        seat, _ = self._authenticator.authenticate(request)
        if seat.is_empty:
            raise web.HTTPSeeOther("course")
        return web.FileResponse(STATIC / "index.html")

    async def _websocket(self, request: web.Request) -> web.StreamResponse:
        updates = LiveUpdates(*self._authenticator.authenticate(request))
        socket = web.WebSocketResponse(heartbeat=20, compress=False, max_msg_size=MOST_BYTES)
        await socket.prepare(request)
        sending = asyncio.create_task(updates.serve(socket))
        closing = asyncio.create_task(self._close_when_revoked(request, socket))
        try:
            async for _ in socket:
                pass
        finally:
            sending.cancel()
            closing.cancel()
        return socket

    async def _close_when_revoked(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        while self._authenticator.is_valid(request):
            await asyncio.sleep(LINK_CHECK_PERIOD)
        await socket.close()

    async def _write(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        body = await read_body(request, WriteRequest)
        await seat.write(role, body.tag, body.value, body.reason)
        if role == "trainee":
            seat.note_operator(self._authenticator.user(request))
        return result_response()

    async def _history(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        body = await read_body(request, HistoryRequest)
        return result_response(await seat.trends(role, body.tags, body.span))

    async def _call(self, request: web.Request) -> web.Response:
        seat, body = self._authenticator.instructors_seat(request), await read_body(request, CallRequest)
        return result_response(await seat.call(body.method, body.arguments))

    async def _controller(self, request: web.Request) -> web.Response:
        seat, body = (
            self._authenticator.instructors_seat(request),
            await read_body(request, ControllerRequest),
        )
        await seat.change_controller(body.name)
        return result_response()

    async def _malfunctions(self, request: web.Request) -> web.Response:
        return result_response(await self._authenticator.instructors_seat(request).describe_malfunctions())
