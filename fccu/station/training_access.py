"""Who makes a request to a training session, and for which seat."""

from aiohttp import web

from fccu.station.auth import Authenticator
from fccu.station.classroom import Classroom
from fccu.station.seat import Forbidden, Seat
from fccu.station.training_seat import TrainingSeat
from fccu_simulator.errors import FccuError


class TrainingAccess:
    def __init__(self, classroom: Classroom | None, authenticator: Authenticator) -> None:
        """A station with no `classroom` has these routes too. Most of them say that no exercise is running."""
        self._classroom_if_any, self._authenticator = classroom, authenticator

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
