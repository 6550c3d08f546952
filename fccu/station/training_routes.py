"""The routes of a training session: the exercise, the class, the course and the records."""

from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field, StrictBool, StrictInt, StrictStr

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE, SCORES_FILE
from fccu.station.auth import Authenticator
from fccu.station.classroom import Classroom
from fccu.station.course_views import class_records, own_course
from fccu.station.requests import STATIC, read_body, result_response
from fccu.station.seat import Forbidden, Seat
from fccu.station.session_files import new_key
from fccu.station.training_seat import TrainingSeat
from fccu.training.progress import ATTEMPTS_FILE, PROGRESS_FILE, attempts_csv, progress_csv
from fccu.training.records import Record
from fccu.units import check_unit_set
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Number, Section

IN_PLAY = "this fault is still being played, so the debrief opens when that attempt has ended"
HOLDS_SEED = "this recording holds the seed of the drawn fault, so it is for the instructor"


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


class TrainingRoutes:
    def __init__(self, classroom: Classroom | None, authenticator: Authenticator) -> None:
        """A station with no `classroom` has these routes too, and says that no exercise is running."""
        self._classroom_if_any, self._authenticator = classroom, authenticator
        self._start = new_key()

    def routes(self) -> list[web.RouteDef]:
        actions = (
            *("begin", "end", "score", "seats", "all"),
            *("assign", "fault", "pace", "handover", "records", "name", "course", "choose"),
        )
        pages = {
            "class": self._class_page,
            "course": self._course_page,
            SCORES_FILE: self._scores,
            ATTEMPTS_FILE: self._attempts,
            PROGRESS_FILE: self._progress,
            DEBRIEF_FILE: self._debrief,
            RECORDING_FILE: self._recording,
            f"attempts/{{id}}/{DEBRIEF_FILE}": self._kept_debrief,
            f"attempts/{{id}}/{RECORDING_FILE}": self._kept_recording,
        }
        return [
            *(web.get(f"/{{token}}/{page}", handler) for page, handler in pages.items()),
            *(web.post(f"/{{token}}/{action}", getattr(self, f"_{action}")) for action in actions),
        ]

    @property
    def _classroom(self) -> Classroom:
        if self._classroom_if_any is None:
            raise FccuError("no exercise is running; `fccu train` starts one")
        return self._classroom_if_any

    def _training_seat(self, seat: Seat) -> TrainingSeat:
        return self._classroom.seats[self._authenticator.seats.index(seat)]

    def _instructors_seat(self, request: web.Request) -> TrainingSeat:
        return self._training_seat(self._authenticator.instructors_seat(request))

    def _operators_seat(self, request: web.Request) -> TrainingSeat:
        seat, role = self._authenticator.authenticate(request)
        if role == "viewer":
            raise Forbidden("a viewer only watches")
        return self._training_seat(seat)

    def _is_instructor(self, request: web.Request) -> bool:
        return self._authenticator.authenticate(request).role == "instructor"

    def _trainee(self, request: web.Request) -> int | None:
        """Return whose records the request may read: the login's, or without logins those of the link's seat."""
        seat, role = self._authenticator.authenticate(request)
        if role != "trainee":
            return None
        if user := self._authenticator.user(request):
            return self._classroom.session.records.trainee_named(user)
        return self._training_seat(seat).saved.trainee

    async def _begin(self, request: web.Request) -> web.Response:
        seat = self._operators_seat(request)
        if not seat.attempt.started and (trainee := self._trainee(request)):
            self._classroom.take(seat, trainee)  # on a shared seat, the attempt is of whoever starts it
        await seat.begin()
        return result_response()

    async def _end(self, request: web.Request) -> web.Response:
        await self._instructors_seat(request).end()
        return result_response()

    async def _score(self, request: web.Request) -> web.Response:
        seat, grader = self._instructors_seat(request), self._classroom.session.grader
        record = seat.record
        recording = grader.recording(record) if record else await seat.recording()
        result = await grader.score(recording, _unit_set(request))
        return result_response(result | {"provisional": record is None})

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
        rows, session, links = self._classroom.overview(), self._classroom.session, self._authenticator
        for seat, row in zip(self._classroom.seats, rows, strict=True):
            row["instructorLink"] = links.link(seat, "instructor", links.user(request))
            row["traineeLink"] = None if links.access_policy else links.link(seat, "trainee")
        titles = {row["title"] for row in rows}
        return result_response(
            {
                "title": (len(titles) == 1 and titles.pop()) or "Course",
                "seats": rows,
                "selfPaced": session.state.self_paced,
                "revision": f"{self._start}-{session.records.revision}",
            }
        )

    async def _all(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        await self._classroom.command((await read_body(request, ClassRequest)).action)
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
        course = own_course(self._classroom.session, self._training_seat(seat), self._trainee(request))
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

    async def _records(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return result_response(class_records(self._classroom.session))

    async def _scores(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return web.Response(text=await self._classroom.scores_csv(), content_type="text/csv")

    async def _attempts(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return web.Response(text=attempts_csv(self._classroom.session.records.all()), content_type="text/csv")

    async def _progress(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return web.Response(text=progress_csv(self._classroom.session.records.all()), content_type="text/csv")

    def _seat_to_debrief(self, request: web.Request) -> TrainingSeat:
        """Return the request's seat, if the asker may see how its present attempt went."""
        seat = self._training_seat(self._authenticator.authenticate(request).seat)
        if self._is_instructor(request):
            return seat
        if not (seat.saved.attempt and seat.attempt.ended):
            raise Forbidden("the debrief opens when the exercise has ended")
        owner = seat.record.trainee if seat.record else seat.saved.trainee
        if self._trainee(request) not in (None, owner) and (
            self._authenticator.user(request) not in seat.attempt.crew
        ):
            raise Forbidden("this attempt is another trainee's")
        if self._classroom.session.is_in_play(seat.attempt.exercise, seat.attempt.seed):
            raise Forbidden(IN_PLAY)
        return seat

    async def _debrief(self, request: web.Request) -> web.Response:
        seat, grader, unit_set = (
            self._seat_to_debrief(request),
            self._classroom.session.grader,
            _unit_set(request),
        )
        if record := seat.record:
            page = await grader.debrief(record, unit_set)
        else:
            page = await grader.page(await seat.recording(), unit_set, not seat.attempt.ended)
        return web.Response(text=page, content_type="text/html")

    async def _recording(self, request: web.Request) -> web.Response:
        seat = self._seat_to_debrief(request)
        if seat.attempt.seed is not None and not self._is_instructor(request):
            raise Forbidden(HOLDS_SEED)
        record = seat.record
        recording = self._classroom.session.grader.recording(record) if record else await seat.recording()
        return web.Response(text=recording, content_type="application/json")

    def _kept_attempt(self, request: web.Request) -> Record:
        """Another trainee's attempt gets the same answer as one that does not exist."""
        is_instructor, trainee = self._is_instructor(request), self._trainee(request)
        session = self._classroom.session
        record = next(
            (each for each in session.records.all() if str(each.id) == request.match_info["id"]), None
        )
        if record is None or not (is_instructor or (trainee is not None and record.trainee == trainee)):
            raise web.HTTPNotFound(text="You have no such attempt on record.")
        if not is_instructor and session.is_in_play(record.exercise, record.seed):
            raise Forbidden(IN_PLAY)
        return record

    async def _kept_debrief(self, request: web.Request) -> web.Response:
        record = self._kept_attempt(request)
        page = await self._classroom.session.grader.debrief(record, _unit_set(request))
        return web.Response(text=page, content_type="text/html")

    async def _kept_recording(self, request: web.Request) -> web.Response:
        record = self._kept_attempt(request)
        if record.seed is not None and not self._is_instructor(request):
            raise Forbidden(HOLDS_SEED)
        recording = self._classroom.session.grader.recording(record)
        return web.Response(text=recording, content_type="application/json")


def _unit_set(request: web.Request) -> str:
    check_unit_set(unit_set := request.query.get("units", "si"))
    return unit_set
