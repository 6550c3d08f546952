"""What must never happen, and the hidden quantities that lead to it. Only instructors see either."""

from typing import Any, NamedTuple

from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.equipment.thresholds import Threshold, Thresholds
from fccu_simulator.models.complex.parameters import Incidents
from fccu_simulator.tags.table import INSTRUCTORS, Tag

DIAGNOSTICS = tuple(
    Tag(f"Diagnostics.{name}", what, unit, 0, high, readers=INSTRUCTORS)
    for name, what, unit, high in (
        ("SoakedOil", "Unvaporised oil on the catalyst, in both vessels", "kg", 10_000),
        ("PooledTorchOil", "Torch oil that lies unburnt in the regenerator", "kg", 10_000),
        ("RegeneratedSeal", "Share of the regenerated catalyst standpipe that is full", "%", 100),
        ("SpentSeal", "Share of the spent catalyst standpipe that is full", "%", 100),
        ("GasToReactor", "Regenerator gas that crosses the slide valves", "kg/s", 20),
        ("SteamToRegenerator", "Reactor steam that crosses the slide valves", "kg/s", 20),
        ("HydrocarbonToRegenerator", "Hydrocarbon vapour that crosses the slide valves", "kg/s", 20),
    )
)
SIGNALS = tuple(tag.short for tag in DIAGNOSTICS)


class Incident(NamedTuple):
    what: str
    tag: str
    limit: float
    delay: float = 0.0


def incidents(p: Incidents) -> dict[str, Incident]:
    return {
        "AirInColumn": Incident(
            "Air has made the column's gas flammable", "TrueValues.DrumOxygen", p.drum_oxygen
        ),
        "OilInFlueGas": Incident(
            "Hydrocarbon has made the flue gas flammable",
            "TrueValues.FlueGasHydrocarbon",
            p.flue_gas_hydrocarbon,
        ),
        "OilSoakedCatalyst": Incident("Oil has soaked the catalyst", "Diagnostics.SoakedOil", p.soaked_oil),
        "OverheatedCyclones": Incident(
            "The cyclones have overheated", "TrueValues.CycloneTemperature", p.cyclone_temperature
        ),
        "TorchOilPooled": Incident(
            "Torch oil has pooled in the regenerator", "Diagnostics.PooledTorchOil", p.pooled_torch_oil
        ),
        "CokedBottoms": Incident(
            "The column's bottoms have coked",
            "TrueValues.BottomsTemperature",
            p.bottoms_temperature,
            p.coking_time,
        ),
        "CatalystInColumn": Incident(
            "The stripper has overflowed with catalyst", "TrueValues.StripperLevel", 100.0
        ),
        "LiquidToFlare": Incident("The drum has overflowed to the flare", "TrueValues.DrumLevel", 100.0),
    }


def tags(p: Incidents) -> list[Tag]:
    meanings = {name: each.what for name, each in incidents(p).items()} | {
        "Any": "There has been an incident"
    }
    latches = [
        Tag(f"Incidents.{name}", what, initial=False, readers=INSTRUCTORS) for name, what in meanings.items()
    ]
    return [*latches, *DIAGNOSTICS]


class IncidentLatches(Logic):
    """Latches and logs each incident when its limit is passed, and updates the Diagnostics tags.

    An incident stays set for the rest of the run. Its log entry has the tag's readers, as every entry does.
    """

    def __init__(self, p: Incidents, wiring: Wiring) -> None:
        self._incidents, self._wiring = list(incidents(p).items()), wiring
        first = wiring.signal_index[SIGNALS[0]]
        self._hidden = wiring.signals[first : first + len(SIGNALS)]
        self._shown = wiring.tag_values.block(DIAGNOSTICS[0].name, len(DIAGNOSTICS))
        limits = [Threshold(each.tag, each.limit, True, delay=each.delay) for _, each in self._incidents]
        self._thresholds = Thresholds(limits, wiring.tag_values, wiring.step)

    def scan(self) -> None:
        self._shown[:] = self._hidden
        for changed in self._thresholds.scan():
            (name, incident), tag_values = self._incidents[changed], self._wiring.tag_values
            if not tag_values.read(f"Incidents.{name}"):
                tag_values.put(f"Incidents.{name}", True)
                tag_values.put("Incidents.Any", True)
                self._wiring.log("warning", f"Incidents.{name}", "plant", f"Incident: {incident.what}")

    def save(self) -> Any:
        return self._thresholds.save()

    def restore(self, saved: Any) -> None:
        self._thresholds.restore(saved)
