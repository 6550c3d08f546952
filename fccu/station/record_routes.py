"""The routes that give out scores, debriefs, recordings and the records."""

from aiohttp import web

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE, SCORES_FILE
from fccu.station.course_views import class_records
from fccu.station.requests import result_response
from fccu.station.seat import Forbidden
from fccu.station.training_access import TrainingAccess
from fccu.station.training_seat import TrainingSeat
from fccu.training.progress import ATTEMPTS_FILE, PROGRESS_FILE, attempts_csv, progress_csv
from fccu.training.records import Record
from fccu.units import check_unit_set

IN_PLAY = "this fault is still being played, so the debrief opens when that attempt has ended"
HOLDS_SEED = "this recording holds the seed of the drawn fault, so it is for the instructor"


class RecordRoutes(TrainingAccess):
    def routes(self) -> list[web.RouteDef]:
        pages = {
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
            web.post("/{token}/score", self._score),
            web.post("/{token}/records", self._records),
        ]

    async def _score(self, request: web.Request) -> web.Response:
        seat, grader = self._instructors_seat(request), self._classroom.session.grader
        record = seat.record
        recording = grader.recording(record) if record else await seat.recording()
        result = await grader.score(recording, _unit_set(request))
        return result_response(result | {"provisional": record is None})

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
