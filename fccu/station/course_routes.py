"""The routes by which a class or a lone trainee moves through the course."""

from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field, StrictBool, StrictInt, StrictStr

from fccu.station.course_views import own_course
from fccu.station.requests import STATIC, read_body, result_response, unit_set_of
from fccu.station.seat import Forbidden
from fccu.station.session_files import new_key
from fccu.station.training_access import TrainingAccess
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Number, Section

THIS_START = new_key()
"""It tells a page that the station has restarted, and that its copy of the records may be out of date."""


class ClassRequest(Section):
    action: Literal["run", "freeze", "end"]


class AssignRequest(Section):
    exercise: StrictStr
    seat: StrictInt | None = None


class ChooseRequest(Section):
    position: Annotated[StrictInt, Field(ge=0)]


class FaultRequest(Section):
    tag: StrictStr
    value: Number
    delay: Number = 0.0
    ramp: Number = 0.0


class NameRequest(Section):
    name: StrictStr


class PaceRequest(Section):
    self_paced: StrictBool


class CourseRoutes(TrainingAccess):
    def routes(self) -> list[web.RouteDef]:
        actions = [
            "begin",
            "end",
            "seats",
            "all",
            "assign",
            "fault",
            "pace",
            "handover",
            "name",
            "course",
            "choose",
        ]
        return [
            web.get("/{token}/class", self._class_page),
            web.get("/{token}/course", self._course_page),
            *(web.post(f"/{{token}}/{action}", getattr(self, f"_{action}")) for action in actions),
        ]

    async def _begin(self, request: web.Request) -> web.Response:
        seat = self._operators_seat(request)
        if not (seat.attempt.started or seat.attempt.ended) and (trainee := self._trainee(request)):
            seat.note_operator(self._authenticator.user(request))
            self._classroom.take(seat, trainee)  # on a shared seat, the attempt is of whoever starts it
        await seat.begin()
        return result_response()

    async def _end(self, request: web.Request) -> web.Response:
        await self._instructors_seat(request).end()
        return result_response()

    async def _class_page(self, request: web.Request) -> web.StreamResponse:
        self._instructors_seat(request)
        return web.FileResponse(STATIC / "class.html")

    async def _course_page(self, request: web.Request) -> web.StreamResponse:
        if self._is_instructor(request):
            return await self._class_page(request)
        self._training_seat(self._authenticator.authenticate(request).seat)
        return web.FileResponse(STATIC / "course.html")

    async def _seats(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        rows, session, links = (
            self._classroom.overview(unit_set_of(request)),
            self._classroom.session,
            self._authenticator,
        )
        for seat, row in zip(self._classroom.seats, rows, strict=True):
            row["instructorLink"] = links.link(seat, "instructor", links.user(request))
            row["traineeLink"] = None if links.access_policy else links.link(seat, "trainee")
        titles = {row["title"] for row in rows}
        return result_response(
            {
                "title": (len(titles) == 1 and titles.pop()) or "Course",
                "seats": rows,
                "selfPaced": session.state.self_paced,
                "revision": f"{THIS_START}-{session.records.revision}",
            }
        )

    async def _all(self, request: web.Request) -> web.Response:
        self._authenticator.instructors_seat(request)
        body = await read_body(request, ClassRequest)
        if self._classroom_if_any:  # the command is for seats with an exercise, and a plain station has none
            await self._classroom.command(body.action)
        return result_response()

    async def _assign(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        body = await read_body(request, AssignRequest)
        if not (seats := [seat for seat in self._classroom.seats if body.seat in (None, seat.number)]):
            raise FccuError(f"there is no seat {body.seat}")
        await self._classroom.assign(body.exercise, seats)
        return result_response()

    async def _fault(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        body = await read_body(request, FaultRequest)
        return result_response(
            await self._classroom.send_fault([body.tag, body.value, body.delay, body.ramp])
        )

    async def _pace(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        self._classroom.session.state.self_paced = (await read_body(request, PaceRequest)).self_paced
        self._classroom.session.save()
        return result_response()

    async def _handover(self, request: web.Request) -> web.Response:
        """The earlier trainee's link ends, since it would open the next one's records."""
        seat, name = self._instructors_seat(request), (await read_body(request, NameRequest)).name
        if name and self._authenticator.access_policy:
            raise FccuError("with logins, a trainee takes a free seat by logging in")
        await self._classroom.hand_over(seat, name, lambda: self._authenticator.revoke(seat, "trainee"))
        return result_response()

    async def _name(self, request: web.Request) -> web.Response:
        seat, records = self._operators_seat(request), self._classroom.session.records
        name = (await read_body(request, NameRequest)).name
        if self._authenticator.access_policy or seat.saved.trainee is None:
            raise FccuError("with logins, a trainee's name is that of the login")
        if records.name_of(seat.saved.trainee) and not self._is_instructor(request):
            raise Forbidden("only the instructor can change a name")
        records.rename(seat.saved.trainee, name)
        return result_response()

    async def _course(self, request: web.Request) -> web.Response:
        seat, role = self._authenticator.authenticate(request)
        course = own_course(
            self._classroom.session, self._training_seat(seat), self._trainee(request), unit_set_of(request)
        )
        return result_response(course | {"role": role})

    async def _choose(self, request: web.Request) -> web.Response:
        seat, session, trainee = (
            self._operators_seat(request),
            self._classroom.session,
            self._trainee(request),
        )
        if not session.state.self_paced:
            raise Forbidden("the instructor chooses the exercises in this session")
        if (position := (await read_body(request, ChooseRequest)).position) >= len(session.course):
            raise FccuError(f"the course has {len(session.course)} exercises")
        if trainee not in (None, seat.saved.trainee) and seat.status()["stage"] == "running":
            raise FccuError("another trainee's attempt is under way on this seat")
        await self._classroom.assign(session.course[position].name, [seat])
        if trainee:
            self._classroom.take(seat, trainee)
        return result_response()
