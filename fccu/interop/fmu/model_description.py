"""The file modelDescription.xml, which tells an importing tool what the FMU has."""

import math
import re
from collections.abc import Iterable
from importlib.metadata import version
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fccu.interop.fmu.contents import Contents
from fccu.interop.fmu.units import base_unit
from fccu_simulator.tags.table import Tag

CAPABILITIES = (
    "canHandleVariableCommunicationStepSize",
    "canNotUseMemoryManagementFunctions",
    "canGetAndSetFMUstate",
    "canSerializeFMUstate",
)


def _line(text: str) -> str:
    """Return a user's text as one line, without the characters that XML cannot hold."""
    return re.sub(r"[\x00-\x20\ud800-\udfff\ufffe\uffff]+", " ", text).strip()


def model_description(contents: Contents, guid: str, source_files: Iterable[str]) -> bytes:
    plant = contents.plant
    about = (plant.file.description or plant.name).rstrip(".")
    lacks = " ".join(f"({number}) {text}" for number, text in enumerate(contents.omissions, 1))
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=_line(plant.name),
        guid=guid,
        description=_line(f"{about}. It starts from {plant.condition!r}. This FMU lacks: {lacks}"),
        generationTool=f"fccu-sim {version('fccu-sim')}",
        variableNamingConvention="structured",
    )
    interface = SubElement(
        root, "CoSimulation", dict.fromkeys(CAPABILITIES, "true"), modelIdentifier=contents.identifier
    )
    files = SubElement(interface, "SourceFiles")
    for name in source_files:
        SubElement(files, "File", name=name)
    if units := sorted({_line(tag.unit) for tag in contents.variables} - {""}):
        definitions = SubElement(root, "UnitDefinitions")
        for name in units:
            unit = SubElement(definitions, "Unit", name=name)
            if attributes := base_unit(name):
                SubElement(unit, "BaseUnit", attributes)
    categories = SubElement(root, "LogCategories")
    for name in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=name)
    SubElement(root, "DefaultExperiment", startTime="0", stopTime="3600", stepSize=repr(plant.step))
    variables = SubElement(root, "ModelVariables")
    variables.extend(_variable(contents, tag, reference) for reference, tag in enumerate(contents.variables))
    structure = SubElement(root, "ModelStructure")
    for name in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, name)
        for number in range(1, len(contents.outputs) + 1):
            # An input acts only when time passes, so a feedback loop around the FMU is never an algebraic loop.
            SubElement(unknowns, "Unknown", index=str(len(contents.inputs) + number), dependencies="")
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def _variable(contents: Contents, tag: Tag, reference: int) -> Element:
    causality, description = "input" if tag in contents.inputs else "output", tag.description
    for view in contents.plant.model.views:
        if view.tag == tag:
            # Tools write every input at every step, so two inputs for one value would overwrite each other.
            causality = "local"
            description += f". Read-only: set {view.of} to {view.factor:.10g} times this value"
    variable = Element(
        "ScalarVariable",
        name=tag.name,
        valueReference=str(reference),
        description=_line(description),
        causality=causality,
        variability="discrete" if tag.kind is bool else "continuous",
    )
    start = float(contents.start[tag.name])
    if tag.kind is bool:
        attributes = {"start": "true" if start else "false"}
    else:
        numbers = {"start": start, "min": tag.low, "max": tag.high}
        attributes = {key: repr(float(number)) for key, number in numbers.items() if math.isfinite(number)}
        if unit := _line(tag.unit):
            attributes["unit"] = unit
    if causality != "input":
        attributes.pop("start", None)
    SubElement(variable, "Boolean" if tag.kind is bool else "Real", attributes)
    return variable
