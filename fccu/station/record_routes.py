"""The routes that give out scores, debriefs, recordings and the records."""

from aiohttp import web

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE, SCORES_FILE
from fccu.station.classroom import SCORE_COLUMNS
from fccu.station.course_views import class_records
from fccu.station.grading import debrief_notes
from fccu.station.requests import result_response, unit_set_of
from fccu.station.seat import Forbidden
from fccu.station.training_access import TrainingAccess
from fccu.station.training_seat import TrainingSeat
from fccu.training.progress import ATTEMPTS_FILE, PROGRESS_FILE, attempts_csv, csv_text, progress_csv
from fccu.training.records import Record
from fccu_simulator.errors import FccuError

IN_PLAY = "Someone else is still playing this fault. The debrief opens when their attempt has ended."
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
        if record and record.verdict == "not scored":
            raise FccuError(" ".join(record.reasons))
        recording = grader.recording(record) if record else await seat.recording()
        result = await grader.score(recording, unit_set_of(request))
        return result_response(result | {"provisional": record is None})

    async def _records(self, request: web.Request) -> web.Response:
        self._instructors_seat(request)
        return result_response(class_records(self._classroom.session, unit_set_of(request)))

    async def _scores(self, request: web.Request) -> web.Response:
        seat = self._authenticator.instructors_seat(request)
        if self._classroom_if_any:
            table = await self._classroom.scores_csv()
        else:
            time = seat.client.values.get("Simulation.Time")
            table = csv_text(SCORE_COLUMNS, [[time if each == "Time" else None for each in SCORE_COLUMNS]])
        return web.Response(text=table, content_type="text/csv")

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
            unit_set_of(request),
        )
        if record := seat.record:
            page = await grader.debrief(record, unit_set)
        else:
            page = await self._debrief_so_far(seat, unit_set)
        return web.Response(text=page, content_type="text/html")

    async def _debrief_so_far(self, seat: TrainingSeat, unit_set: str) -> str:
        """Return the debrief of an attempt that is not on record, and leave it in the seat's folder."""
        session, attempt, recording = self._classroom.session, seat.attempt, await seat.recording()
        key, notes = attempt.key, debrief_notes(attempt.note, session.interventions(seat.saved))
        page = await session.grader.page(recording, unit_set, notes, not attempt.ended)
        kept = [
            each
            for each in session.records.all()
            if (each.session, each.seat) == (session.state.session, seat.number)
        ]
        # A briefing does not replace the files of an attempt that was played.
        if session.records.find(key) is None and (attempt.started or not kept):
            session.grader.write_latest(seat.number, {DEBRIEF_FILE: page, RECORDING_FILE: recording})
        return page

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
        page = await self._classroom.session.grader.debrief(record, unit_set_of(request))
        return web.Response(text=page, content_type="text/html")

    async def _kept_recording(self, request: web.Request) -> web.Response:
        record = self._kept_attempt(request)
        if record.seed is not None and not self._is_instructor(request):
            raise Forbidden(HOLDS_SEED)
        recording = self._classroom.session.grader.recording(record)
        return web.Response(text=recording, content_type="application/json")
