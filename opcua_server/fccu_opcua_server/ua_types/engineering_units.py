"""Engineering units, which OPC UA identifies by their UN/CEFACT common codes."""

from asyncua import ua

CEFACT = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNITS = {
    "": ("C62", "one"),
    "%": ("P1", "percent"),
    "mol %": ("P1", "percent by mole"),
    "wt %": ("P1", "percent by mass"),
    "K": ("KEL", "kelvin"),
    "K/h": ("F10", "kelvin per hour"),
    "kg/s": ("KGS", "kilogram per second"),
    "kPa": ("KPA", "kilopascal"),
    "t": ("TNE", "tonne"),
    "s": ("SEC", "second"),
}


def engineering_units(unit: str) -> ua.EUInformation:
    """A unit that has no code gets the id -1, as the specification asks, and keeps its text."""
    code, name = _UNITS.get(unit, ("", unit))
    number = int.from_bytes(code.encode(), "big") if code else -1
    return ua.EUInformation(
        ua.String(CEFACT), ua.Int32(number), ua.LocalizedText(unit or "1"), ua.LocalizedText(name)
    )
