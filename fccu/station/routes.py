"""The station's routes."""

import asyncio
from importlib.metadata import distribution
from pathlib import Path
from typing import Annotated, Any, Literal

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import Field, StrictBool, StrictStr

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE, SCORES_FILE
from fccu.station.auth import ROLES, Authenticator, add_headers
from fccu.station.classroom import Classroom
from fccu.station.live_exercise import LiveExercise
from fccu.station.seat import Forbidden, Seat
from fccu.station.websocket import LiveUpdates
from fccu.units import check_unit_set
from fccu_simulator.errors import FccuError, Refusal
from fccu_simulator.files.schema import Number, S, Section, parse

STATIC = Path(__file__).with_name("static")
CHART_FILES = ("uPlot.iife.js", "uPlot.min.css")
MOST_BYTES = 10_000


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


class ClassRequest(Section):
    action: Literal["run", "freeze", "end"]


@web.middleware
async def explain_refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except FccuError as error:
        if request.method == "GET":
            return web.Response(text=str(error), status=403 if isinstance(error, Forbidden) else 409)
        # A refusal is an ordinary answer, which the page shows. Only a request outside the role gets status 403.
        return web.json_response({"error": str(error)}, status=403 if isinstance(error, Forbidden) else 200)


async def _body(request: web.Request, schema: type[S]) -> S:
    try:
        return parse(schema, await request.json())
    except (FccuError, ValueError, TypeError, RecursionError) as error:
        raise web.HTTPBadRequest(text=f"This is not what the route takes: {error}") from None


class Station:
    def __init__(self, classroom: Classroom, authenticator: Authenticator) -> None:
        self._classroom, self._authenticator = classroom, authenticator

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._authenticator.check, explain_refusals], client_max_size=MOST_BYTES
        )
        app.on_response_prepare.append(add_headers)
        actions = ("write", "history", "call", "controller", "begin", "end", "score", "seats", "all")
        app.add_routes(
            [
                web.get("/", self._home_page),
                web.post("/", self._log_in),
                web.get("/chart/{file}", self._chart_library),
                web.static("/static", STATIC),
                web.get("/{token}/", self._page),
                web.get("/{token}/class", self._class_page),
                web.get(f"/{{token}}/{SCORES_FILE}", self._scores),
                web.get("/{token}/feed", self._websocket),
                web.get(f"/{{token}}/{DEBRIEF_FILE}", self._debrief),
                web.get(f"/{{token}}/{RECORDING_FILE}", self._recording),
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
        if (
            seat := self._classroom.seat_for(user) if role == "trainee" else self._classroom.seats[0]
        ) is None:
            raise web.HTTPSeeOther("/#full")
        page = "class" if role == "instructor" and len(self._classroom.seats) > 1 else ""
        raise web.HTTPSeeOther(self._authenticator.link(seat, role) + page)

    async def _chart_library(self, request: web.Request) -> web.StreamResponse:
        if (name := request.match_info["file"]) not in CHART_FILES:
            raise web.HTTPNotFound
        return web.FileResponse(str(distribution("uplot-python").locate_file(f"uplot/static/{name}")))

    async def _page(self, request: web.Request) -> web.StreamResponse:
        self._authenticator.authenticate(request)
        return web.FileResponse(STATIC / "index.html")

    async def _websocket(self, request: web.Request) -> web.StreamResponse:
        updates = LiveUpdates(*self._authenticator.authenticate(request))
        socket = web.WebSocketResponse(heartbeat=20, compress=False, max_msg_size=MOST_BYTES)
        await socket.prepare(request)
        sending = asyncio.create_task(updates.serve(socket))
        try:
            async for _ in socket:
                pass
        finally:
            sending.cancel()
        return socket

    def _instructors_seat(self, request: web.Request) -> Seat:
        seat, role = self._authenticator.authenticate(request)
        if role != "instructor":
            raise Forbidden("that is for the instructor")
        return seat

    async def _write(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        body = await _body(request, WriteRequest)
        await seat.write(role, body.tag, body.value, body.reason)
        return _result_response()

    async def _history(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        body = await _body(request, HistoryRequest)
        return _result_response(await seat.trends(role, body.tags, body.span))

    async def _call(self, request: web.Request) -> web.Response:
        seat, body = self._instructors_seat(request), await _body(request, CallRequest)
        return _result_response(await seat.call(body.method, body.arguments))

    async def _controller(self, request: web.Request) -> web.Response:
        seat, body = self._instructors_seat(request), await _body(request, ControllerRequest)
        if seat.controller is None:
            raise FccuError("this station did not start the controller, so it cannot change it")
        await seat.controller.change(body.name, seat.client)
        return _result_response()

    async def _begin(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        if role == "viewer":
            raise Forbidden("a viewer only watches")
        await _exercise(seat).begin()
        return _result_response()

    async def _end(self, request: web.Request) -> web.Response:
        await _exercise(self._instructors_seat(request)).end()
        return _result_response()

    async def _score(self, request: web.Request) -> web.Response:
        exercise = _exercise(self._instructors_seat(request))
        return _result_response(await exercise.current_score(_unit_set(request)))

    async def _class_page(self, request: web.Request) -> web.StreamResponse:
        _exercise(self._instructors_seat(request))
        return web.FileResponse(STATIC / "class.html")

    async def _seats(self, request: web.Request) -> web.Response:
        title = _exercise(self._instructors_seat(request)).describe(for_instructor=False)["title"]
        rows = self._classroom.overview()
        for seat, row in zip(self._classroom.seats, rows, strict=True):
            row["instructorLink"] = self._authenticator.link(seat, "instructor")
            row["traineeLink"] = (
                None if self._authenticator.access_policy else self._authenticator.link(seat, "trainee")
            )
        return _result_response({"title": title, "seats": rows})

    async def _all(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        await self._classroom.command((await _body(request, ClassRequest)).action)
        return _result_response()

    async def _scores(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return web.Response(text=await self._classroom.scores_csv(), content_type="text/csv")

    def _exercise_for_debrief(self, request: web.Request) -> LiveExercise:
        seat, role = self._authenticator.authenticate(request)
        if role != "instructor" and _exercise(seat).stage != "ended":
            raise Forbidden("the debrief opens when the exercise has ended")
        return _exercise(seat)

    async def _debrief(self, request: web.Request) -> web.Response:
        return web.Response(
            text=await self._exercise_for_debrief(request).debrief(_unit_set(request)),
            content_type="text/html",
        )

    async def _recording(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        if seat.withholds_recording(role):
            raise Forbidden("this recording holds the seed of the drawn fault, so it is for the instructor")
        return web.Response(
            text=await self._exercise_for_debrief(request).recording(), content_type="application/json"
        )


def _exercise(seat: Seat) -> LiveExercise:
    if seat.exercise is None:
        raise FccuError("no exercise is running; `fccu train` starts one")
    return seat.exercise


def _unit_set(request: web.Request) -> str:
    check_unit_set(unit_set := request.query.get("units", "si"))
    return unit_set


def _result_response(result: Any = None) -> web.Response:
    return web.json_response({"result": result})
