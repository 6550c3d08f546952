"""One plant as the station offers it: what each role sees, and what each may do."""

from typing import Any

from fccu.station.controller_process import ControllerProcess
from fccu.station.live_exercise import LiveExercise
from fccu.station.opcua_client import PlantClient
from fccu.station.presentation import Presentation
from fccu.station.session_files import Role as Role
from fccu.station.tag_metadata import GROUPS_OF_INSTRUCTOR
from fccu.station.trends import read_trends
from fccu.station.worker import in_worker
from fccu.units import UNIT_SETS
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.loading import bundled

METHODS = (
    "SaveSnapshot",
    "RestoreSnapshot",
    "Backtrack",
    "ListSnapshots",
    "Reset",
    "Schedule",
    "Unschedule",
    "ListScheduled",
)
MOST_TREND_TAGS = 12
TUNING = (".Gain", ".IntegralTime", ".DerivativeTime", ".SetpointWeight")
"""The plant lets instructors write these, but not operators."""
FAULT_GROUPS = ("Malfunctions.", "Disturbances.")


class Forbidden(FccuError):
    """This role may not do that."""


def may_see(role: Role, tag: str) -> bool:
    return role == "instructor" or not (
        tag.partition(".")[0] in GROUPS_OF_INSTRUCTOR or tag == "Simulation.Scenario"
    )


def may_write(role: Role, tag: str) -> bool:
    return role == "instructor" or (
        role == "trainee"
        and may_see(role, tag)
        and not tag.startswith("Simulation.")
        and not tag.endswith(TUNING)
    )


def may_see_event(role: Role, event: dict[str, Any]) -> bool:
    return role == "instructor" or (
        may_see(role, event["source"]) and event["kind"] not in ("call", "refused")
    )


class Seat:
    def __init__(self, name: str, client: PlantClient) -> None:
        self.name, self.client = name, client
        self.exercise: LiveExercise | None = None
        self.controller: ControllerProcess | None = None

    @property
    def is_empty(self) -> bool:
        """True for a seat of a course that has no exercise yet."""
        return False

    def note_operator(self, user: str) -> None:
        """Note that a login has made an entry. Only a training session keeps that."""

    async def change_controller(self, name: str) -> None:
        raise FccuError("this station did not start the controller, so it cannot change it")

    async def describe_malfunctions(self) -> dict[str, Any]:
        """Return the malfunctions and disturbances, and in `normal` the value that each has with no fault.

        The server does not publish design values. For a disturbance of a plant whose file the station does not
        have, the present value stands in.
        """
        if self.client.problem:
            raise FccuError(f"there is no link to the plant: {self.client.problem}")
        tags = {
            k: tag for k, tag in self.describe("instructor")["tags"].items() if k.startswith(FAULT_GROUPS)
        }
        values, name = dict(self.client.values), self.client.values["Simulation.Plant"]
        normal = {tag: values[tag] if tag.startswith("Disturbances.") else 0 for tag in tags}
        if self.exercise or name in bundled("plant"):
            plant = (
                self.exercise.scenario.plant if self.exercise else await in_worker(lambda: load_plant(name))
            )
            start = plant.conditions[plant.condition].set  # partial burn, for one, has a heavier feed
            normal |= {
                tag: float(start.get(tag, plant.tags[tag].initial)) for tag in tags if tag in plant.tags
            }
        return {"tags": tags, "unitSets": UNIT_SETS, "normal": normal}

    def describe(self, role: Role) -> dict[str, Any]:
        assert self.client.metadata
        tags, alarms, room = self.client.metadata
        presentation = Presentation(tags)
        visible = {
            name: tag | {"writable": tag["writable"] and may_write(role, name)} | presentation.of_tag(name)
            for name, tag in tags.items()
            if may_see(role, name)
        }
        controllers = self.controller.choices() if self.controller and role == "instructor" else []
        exercise = self.exercise.describe(role == "instructor") if self.exercise else None
        return {
            "role": role,
            "seat": self.name,
            "tags": visible,
            "alarms": alarms,
            "alarmHelp": {name: presentation.of_texts(texts) for name, texts in room.get("help", {}).items()},
            "tagNumbers": room.get("tag_numbers", {}),
            "confirmBypasses": room.get("confirm_bypasses", False),
            "shelvingNeedsReason": room.get("shelving_needs_reason", False),
            "unitSets": UNIT_SETS,
            "exercise": exercise and presentation.of_texts(exercise),
            "withholdsRecording": self.withholds_recording(role),
            "controllers": controllers,
        }

    def withholds_recording(self, role: Role) -> bool:
        return role != "instructor" and self.exercise is not None and self.exercise.draws_faults

    def status(self) -> dict[str, Any]:
        return {"problem": self.client.problem, "stage": self.exercise.stage if self.exercise else None}

    def _check_tag(self, role: Role, name: str) -> None:
        """Refuse an unknown tag. A hidden tag gets the same answer, so that its existence stays secret."""
        if not (self.client.metadata and name in self.client.metadata.tags and may_see(role, name)):
            raise Forbidden(f"there is no tag {name!r:.80} here")

    async def write(self, role: Role, name: str, value: float | bool, reason: str = "") -> None:
        """Write a tag. A `reason` for shelving an alarm becomes the alarm's comment."""
        self._check_tag(role, name)
        if not may_write(role, name):
            raise Forbidden(f"a {role} may not write {name}")
        if role != "instructor" and self.exercise and self.exercise.stage == "ended":
            raise FccuError("the exercise has ended")
        assert self.client.metadata
        shelving, reason = name.endswith(".ShelvedFor") and value > 0, reason.strip()
        if shelving and not reason and self.client.metadata.control_room.get("shelving_needs_reason"):
            raise FccuError("give a reason for shelving the alarm")
        await self.client.write(name, value, as_trainee=role != "instructor")
        if shelving and reason:
            await self.client.comment(name.rpartition(".")[0], reason, as_trainee=role != "instructor")

    async def trends(self, role: Role, names: list[str], span: float) -> dict[str, Any]:
        if len(names) > MOST_TREND_TAGS or not span > 0:
            raise FccuError(f"ask for at most {MOST_TREND_TAGS} tags, over a span of more than 0 s")
        for name in names:
            self._check_tag(role, name)
        with self.client.using() as client:
            return await read_trends(client, names, span)

    async def call(self, method: str, values: list[float | str]) -> list[Any]:
        if method not in METHODS:
            raise FccuError(unknown_name("method", method, METHODS))
        return await self.client.call(f"Simulation.{method}", *values)
