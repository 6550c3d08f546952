"""The keys of a bridge file, which maps a plant's tags to the nodes of a PLC's own OPC UA server."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fccu.gateway.watchdog_time import DEFAULT_WATCHDOG, check_watchdog
from fccu_controllers.runtime.opcua_connection import check_url
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files import formats
from fccu_simulator.files.loading import read_toml
from fccu_simulator.files.schema import Duration, PositiveDuration, Section, Span, parse, within
from fccu_simulator.tags.table import TagTable

NODE_ID = re.compile(r"(?:ns=(?P<index>\d{1,4});|nsu=(?P<uri>[^;]+);)?(?P<identifier>i=\d{1,9}|s=.+)")


def _is_a_node_id(text: str) -> str:
    if not NODE_ID.fullmatch(text):
        raise ValueError(f"{text!r:.80} is not a NodeId such as ns=3;s=Name, ns=4;i=12 or nsu=URI;s=Name")
    return text


NodeName = Annotated[str, AfterValidator(_is_a_node_id)]


class Plc(Section):
    url: str
    """The address of the PLC's OPC UA server."""
    security: Literal["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = "None"
    """The security policy. With any but `None`, messages are signed and encrypted, and the PLC must trust our
    `client.der`.
    """
    certificate: Path | None = None
    """Talk only to the server that has this certificate."""
    user: str | None = None
    """The name to log in with. A login needs encryption."""
    password_file: Path | None = None
    """A file that holds the user's password."""
    bridge_heartbeat: NodeName | None = None
    """An integer node in which the bridge counts from 0 to 127, again and again, while it has the plant."""

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if (self.user is None) != (self.password_file is None):
            raise ValueError("user and password_file go together")
        if self.security == "None" and (self.user or self.certificate):
            raise ValueError('a login or a certificate needs encryption, such as security = "Basic256Sha256"')
        return self


class HandshakeNodes(Section):
    enable: NodeName
    """The node of the PLC's enable."""
    heartbeat: NodeName
    """A node that the PLC's program keeps changing, such as a counter. A stopped PLC's server still answers, so only
    this shows that the program runs.
    """
    state: NodeName | None = None
    """An integer node in which the bridge writes its state."""
    held_outputs: NodeName | None = None
    """An integer node in which the bridge writes how many outputs are held."""


class Lockstep(Section):
    period: PositiveDuration
    """The simulated time between samples."""
    sample: NodeName
    """An integer node of 16 bits or more, in which the bridge counts the samples."""
    answer: NodeName
    """An integer node to which the PLC copies `sample` when its outputs are ready."""


class Scale(Section):
    """The straight line through two points, which goes on beyond them."""

    plant: Span
    """Two values in the tag's unit, such as `[0, 60]`."""
    plc: Span
    """The PLC's values for those two, such as `[0, 27648]`."""

    @property
    def slope(self) -> float:
        """The plant's units for each of the PLC's."""
        return (self.plant[1] - self.plant[0]) / (self.plc[1] - self.plc[0])

    def to_plc(self, value: float) -> float:
        return self.plc[0] + (value - self.plant[0]) / self.slope

    def to_plant(self, value: float) -> float:
        return self.plant[1] if value == self.plc[1] else self.plant[0] + (value - self.plc[0]) * self.slope


class Signal(Section):
    tag: str
    """The plant's tag."""
    node: NodeName
    """The PLC's node."""
    scale: Scale | None = None
    """A straight line through two points, which converts between the two."""


class SignalToPlc(Signal):
    quality: NodeName | None = None
    """In `[[to_plc]]` only: a Boolean node that is true while the value is good and fits its variable."""


class BridgeFile(Section):
    cycle: Annotated[Duration, Field(ge=0.001)] = 0.1
    """How often the values are copied, in wall time."""
    watchdog: Annotated[Duration, AfterValidator(check_watchdog)] = DEFAULT_WATCHDOG
    """How long the PLC's heartbeat may stand still."""
    plc: Plc
    """How to reach the PLC."""
    handshake: HandshakeNodes | None = None
    """The enable and the heartbeat. A file that only copies to the PLC needs none."""
    lockstep: Lockstep | None = None
    """With this table the plant waits for the PLC at every sample. Without it the plant runs free."""
    to_plc: list[SignalToPlc] = Field(default_factory=list)
    """The tags to copy to the PLC."""
    from_plc: list[Signal] = Field(default_factory=list)
    """The tags to copy from the PLC."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not (self.to_plc or self.from_plc):
            raise ValueError("it has no [[to_plc]] or [[from_plc]] table, so there is nothing to copy")
        if not self.handshake and (self.from_plc or self.lockstep):
            raise ValueError(
                "[[from_plc]] and [lockstep] need a [handshake] table, with enable and heartbeat"
            )
        if self.watchdog < 2 * self.cycle:
            raise ValueError("the watchdog must be at least two cycles long")
        tags = [signal.tag for signal in self.from_plc]
        if twice := [tag for tag in tags if tags.count(tag) > 1]:
            raise ValueError(f"{twice[0]} has two [[from_plc]] tables")
        if self.handshake and self.handshake.heartbeat in (
            self.handshake.enable,
            *(signal.node for signal in self.from_plc),
        ):
            raise ValueError(
                f"the heartbeat {self.handshake.heartbeat} cannot be the enable or an output too"
            )
        written, read = list(self.written_nodes()), set(self.read_nodes())
        for node in written:
            if written.count(node) > 1 or node in read:
                raise ValueError(f"the bridge writes {node}, so that node can have no second use")
        return self

    def read_nodes(self) -> Iterator[str]:
        """The order matters if the PLC's scan runs during a read: the answer is first, and the enable is last."""
        if self.lockstep:
            yield self.lockstep.answer
        yield from (signal.node for signal in self.from_plc)
        if self.handshake:
            yield from (self.handshake.heartbeat, self.handshake.enable)

    def written_nodes(self) -> Iterator[str]:
        for signal in self.to_plc:
            yield from filter(None, (signal.node, signal.quality))
        if self.handshake:
            yield from filter(None, (self.handshake.state, self.handshake.held_outputs))
        if self.plc.bridge_heartbeat:
            yield self.plc.bridge_heartbeat
        if self.lockstep:
            yield self.lockstep.sample

    def signals(self) -> Iterator[tuple[str, Signal]]:
        """Each signal, with its place in the file."""
        yield from ((f"to_plc {at}", signal) for at, signal in enumerate(self.to_plc, 1))
        yield from ((f"from_plc {at}", signal) for at, signal in enumerate(self.from_plc, 1))

    def check_tags(self, tags: TagTable) -> None:
        """Check the signals against the exposed tags of a plant."""
        for place, signal in self.signals():
            with within(place):
                if signal.tag not in tags:
                    unknown = unknown_name("tag", signal.tag, tags)
                    raise FccuError(
                        f"{unknown} (a bridge has the numbers and switches that an operator sees)"
                    )
                if not isinstance(signal, SignalToPlc) and not tags[signal.tag].writers:
                    raise FccuError(f"an operator cannot write {signal.tag}")
                if signal.scale and tags[signal.tag].kind is bool:
                    raise FccuError(f"{signal.tag} is true or false, so it takes no scale")


def load_bridge(path: Path) -> BridgeFile:
    """The files that it names are found from its own folder."""
    data = read_toml(path, formats.BRIDGE)
    with within(path):
        file = parse(BridgeFile, data)
        with within("plc.url"):
            complete: dict[str, object] = {"url": check_url(file.plc.url)}
    for key in ("certificate", "password_file"):
        if named := getattr(file.plc, key):
            complete[key] = path.parent / named
    return file.model_copy(update={"plc": file.plc.model_copy(update=complete)})
