"""Starting, stopping and tripping the machines. One that has tripped stays stopped until someone starts it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fccu_simulator.array_types import Expr
from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.files.schema import steps_until
from fccu_simulator.models.complex.parameters import Machines
from fccu_simulator.tags.table import OPERATORS, Tag

WHO = "field operator"
HIGH_DRUM_LEVEL = 90.0  # %
LEAST_HEATER_AIR, HOTTEST_HEATER = 5.0, 1150.0  # kg/s, K


class Machine(NamedTuple):
    what: str
    malfunction: str
    """At full severity, this trips the machine."""
    protections: tuple[str, ...] = ()


MACHINES = {
    "AirBlower": Machine("air blower", "AirBlowerTrip", ("Surge",)),
    "WetGasCompressor": Machine("wet gas compressor", "CompressorTrip", ("Surge", "HighDrumLevel")),
    "FeedPump": Machine("feed pump", "FeedPumpTrip"),
    "SlurryPump": Machine("slurry pump", "SlurryPumpTrip"),
    "MiddlePump": Machine("middle pumparound's pump", "MiddlePumpTrip"),
    "COBoiler": Machine("CO boiler", "BoilerFlameOut"),
    "AirHeater": Machine("air heater", "AirHeaterFlameOut", ("LowAir", "HighTemperature")),
}
PROTECTIONS = tuple(
    (name, cause) for name, each in MACHINES.items() for cause in ("Fault", *each.protections)
)
SIGNALS = tuple(f"{name}.{cause}" for name, cause in PROTECTIONS)
MODEL_INPUTS = tuple(
    Tag(f"Machines.{name}.Running", f"The {machine.what} is running", initial=name != "AirHeater")
    for name, machine in MACHINES.items()
)


def tags(p: Machines) -> list[Tag]:
    found = []
    for name, machine in MACHINES.items():
        prefix, what, longest = f"Machines.{name}", machine.what, max(getattr(p, name), p.stop, 1.0)
        start, stop = (f"Write true to have the {what} {done}" for done in ("started", "stopped"))
        found += [
            Tag(f"{prefix}.Start", start, initial=False, writers=OPERATORS),
            Tag(f"{prefix}.Stop", stop, initial=False, writers=OPERATORS),
            Tag(
                f"{prefix}.State",
                "One of running, stopping, stopped, tripped and starting",
                initial="running",
            ),
            Tag(f"{prefix}.Remaining", "Time until the start or the stop is carried out", "s", 0, longest),
            Tag(f"{prefix}.Stopped", f"The {what} is not running", initial=False),
            Tag(f"{prefix}.Tripped", f"The {what} has tripped or has failed to start", initial=False),
            Tag(f"{prefix}.TripCause", "What tripped it; empty if it is not tripped", initial=""),
        ]
    return found


def protections(true: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> dict[str, Expr]:
    """Whether each cause of a machine's trip stands. A machine has its own switches, which see true values."""
    causes = {
        f"{name}.Fault": model_input[f"Malfunctions.{m.malfunction}"] >= 1 for name, m in MACHINES.items()
    }
    causes |= {
        "AirBlower.Surge": true["BlowerSurgeMargin"] < 0,
        "WetGasCompressor.Surge": true["CompressorSurgeMargin"] < 0,
        "WetGasCompressor.HighDrumLevel": true["DrumLevel"] > HIGH_DRUM_LEVEL,
        "AirHeater.LowAir": true["AirFlow"] < LEAST_HEATER_AIR,
        "AirHeater.HighTemperature": true["HeatedAirTemperature"] > HOTTEST_HEATER,
    }
    return {
        signal: causes[signal] * model_input[f"Machines.{name}.Running"]
        for signal, (name, _) in zip(SIGNALS, PROTECTIONS, strict=True)
    }


class FieldOperator(Logic):
    """Carries out each request after the time that it takes, and trips a machine whose protection calls for it."""

    def __init__(self, p: Machines, wiring: Wiring) -> None:
        self._p, self._wiring, self._tag_values = p, wiring, wiring.tag_values
        first = wiring.signal_index[SIGNALS[0]]
        self._causes = wiring.signals[first : first + len(SIGNALS)]
        self._allowed = [
            steps_until(p.surge_delay, wiring.step) * (cause == "Surge") for _, cause in PROTECTIONS
        ]
        self._quiet = [0] * len(SIGNALS)
        self._waited = self._quiet
        self._under_way: list[str] = []
        for name in MACHINES:
            self._enter(name, "running" if self._tag_values.read(f"Machines.{name}.Running") else "stopped")

    def _state(self, name: str) -> str:
        return self._tag_values.texts[f"Machines.{name}.State"]

    def _enter(self, name: str, state: str, cause: str = "") -> None:
        prefix, running = f"Machines.{name}", state in ("running", "stopping")
        remaining = {"starting": getattr(self._p, name), "stopping": self._p.stop}.get(state, 0.0)
        for leaf, value in ("Running", running), ("Stopped", not running), ("Tripped", bool(cause)):
            self._tag_values.put(f"{prefix}.{leaf}", value)
        self._tag_values.put(f"{prefix}.Remaining", remaining)
        self._tag_values.put_text(f"{prefix}.State", state)
        self._tag_values.put_text(f"{prefix}.TripCause", cause)
        self._find_requests()

    def _find_requests(self) -> None:
        self._under_way = [name for name in MACHINES if self._state(name) in ("starting", "stopping")]

    def _report(self, name: str, who: str, what: str) -> None:
        self._wiring.log("safety", f"Machines.{name}.State", who, f"the {MACHINES[name].what} {what}")

    def check(self, tag: Tag, number: float) -> None:
        if tag.group == "Machines" and number:
            name, _, request = tag.short.partition(".")
            pointless = ("running", "starting") if request == "Start" else ("stopped", "stopping")
            if (state := self._state(name)) in pointless:
                raise Refusal(Reason.INVALID_STATE, f"the {MACHINES[name].what} is already {state}")

    def written(self, tag: Tag, number: float, who: str) -> None:
        """A request in one direction cancels a request in the other."""
        if tag.group != "Machines" or not number:
            return
        self._tag_values.put(tag.name, False)  # these are push buttons, so they spring back
        name, _, request = tag.short.partition(".")
        if request == "Start":
            self._enter(name, "running" if self._state(name) == "stopping" else "starting")
        else:
            self._enter(name, "stopping" if self._state(name) == "running" else "stopped")

    def scan(self) -> None:
        causes = self._causes.tolist()
        if causes != self._quiet or self._waited != self._quiet:
            self._waited = [waited + 1 if on else 0 for on, waited in zip(causes, self._waited, strict=True)]
            for (name, cause), waited, allowed in zip(PROTECTIONS, self._waited, self._allowed, strict=True):
                if waited > allowed and self._tag_values.read(f"Machines.{name}.Running"):
                    self._enter(name, "tripped", cause)
                    self._report(name, "safety system", f"has tripped; cause: {cause}")
        for name in self._under_way:
            self._carry_on(name)

    def _carry_on(self, name: str) -> None:
        remaining = float(self._tag_values.read(f"Machines.{name}.Remaining")) - self._wiring.step
        if remaining > 1e-9:
            self._tag_values.put(f"Machines.{name}.Remaining", remaining)
        elif self._state(name) == "stopping":
            self._enter(name, "stopped")
            self._report(name, WHO, "is stopped")
        elif float(self._tag_values.read(f"Malfunctions.{MACHINES[name].malfunction}")) >= 1:
            self._enter(name, "tripped", "Fault")
            self._report(name, WHO, "would not start")
        else:
            self._enter(name, "running")
            self._report(name, WHO, "is running")

    def save(self) -> Any:
        texts = {name: text for name, text in self._tag_values.texts.items() if name.startswith("Machines.")}
        return {"texts": texts, "waited": dict(zip(SIGNALS, self._waited, strict=True))}

    def restore(self, saved: Any) -> None:
        for name in MACHINES:
            for tag in f"Machines.{name}.State", f"Machines.{name}.TripCause":
                self._tag_values.put_text(tag, str(saved["texts"][tag]))
        self._waited = [int(saved["waited"].get(signal, 0)) for signal in SIGNALS]
        self._find_requests()
