"""The files from which a training session resumes. They hold the links and the seeds, so they are private."""

import json
import secrets
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, Field, ValidationError

from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.files.schema import within

PRIVATE_FOLDER = ".fccu-session"
SETTINGS_FILE, STATE_FILE, EVENTS_FILE = "settings.json", "state.json", "events.json"
Role: TypeAlias = Literal["viewer", "trainee", "instructor"]
M = TypeVar("M", bound=BaseModel)


def new_key() -> str:
    return secrets.token_hex(8)


class Settings(BaseModel):
    """What the command asked for. The command writes this file, and the station's process reads it."""

    session: str = Field(default_factory=new_key)
    exercise: Path | None
    """The exercise with which every seat begins. It is None for a course."""
    course: list[Path]
    seats: int
    speed: float | None
    seed: int | None
    host: str
    port: int | None
    users: Path | None
    hostnames: tuple[str, ...]
    closing: bool = False
    """True once the session has been told to end for good."""
    awaited: bool = False
    """True once the command has asked the station to stop, and waits for it to write its files."""


class SavedJump(BaseModel):
    """A jump in time that has been asked for, and the run before it, which is not on record yet."""

    method: str
    recording: str | None


class SavedAttempt(BaseModel):
    """The attempt that is on a seat's plant. The plant's own state is in its checkpoint."""

    key: str = Field(default_factory=new_key)
    plant_folder: str
    exercise: str
    title: str
    seed: int | None
    controller: str
    speed: float
    running: bool = False
    """Whether the clock is meant to run. It stays true while the plant stands still for a recovery."""
    started: str | None = None
    ended: bool = False
    note: str = ""
    crew: list[str] = Field(default_factory=list)
    """The logins that have operated the plant. There are several only where trainees share one seat."""
    interventions: list[str] = Field(default_factory=list)
    """What has been done to the seat that its recording does not tell."""
    jump: SavedJump | None = None
    reached: float = 0.0
    """The plant's time a few seconds ago. A plant that comes back at an earlier time has lost part of the run."""


class SavedEvents(BaseModel):
    """The log that a seat's pages show."""

    events: list[dict[str, Any]]


class SavedSeat(BaseModel):
    trainee: int | None = None
    attempt: SavedAttempt | None = None


class SavedLink(BaseModel):
    seat: int
    role: Role
    user: str = ""
    account: str = ""
    """A digest of the user's role and password hash. The link ends when either changes."""


class SessionState(BaseModel):
    """What has happened in the session. Only the station's process writes this file."""

    session: str
    port: int | None = None
    self_paced: bool = False
    seats: list[SavedSeat] = Field(default_factory=list)
    links: dict[str, SavedLink] = Field(default_factory=dict)
    spent_seeds: list[str] = Field(default_factory=list)
    """The exercises whose fixed seed has been played to an end, and so is no secret any more."""


def load(model: type[M], path: Path) -> M | None:
    """Return the file's content, or None if there is no such file."""
    with within(f"{path} cannot be resumed (remove {path.parent} to start afresh; the records stay)"):
        try:
            content = json.loads(path.read_bytes())
            return model.model_validate(formats.SESSION.upgrade(content, content["format"]))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise FccuError(str(error.strerror)) from None
        except (ValidationError, ValueError, TypeError, KeyError):
            raise FccuError("it is damaged") from None


def save(content: BaseModel, path: Path) -> None:
    stored = {"format": formats.SESSION.version, **content.model_dump(mode="json")}
    try:
        write_atomically(path, json.dumps(stored).encode())
    except OSError as error:
        raise FccuError(f"the session cannot be saved: {error.strerror}") from None
