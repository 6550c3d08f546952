"""Units in terms of SI base units, so that an importing tool can check and convert connections."""

from collections import Counter

_PRESSURE = {"kg": 1, "m": -1, "s": -2}
_POWER = {"kg": 1, "m": 2, "s": -3}
_UNITS: dict[str, tuple[float, dict[str, int]]] = {
    **{name: (1.0, {name: 1}) for name in ("kg", "m", "s", "A", "K", "mol")},
    **{name: (0.01, {}) for name in ("%", "wt %", "mol %", "vol %")},
    "ppm": (1e-6, {}),
    "min": (60.0, {"s": 1}),
    "h": (3600.0, {"s": 1}),
    "t": (1e3, {"kg": 1}),
    "m3": (1.0, {"m": 3}),
    "Pa": (1.0, _PRESSURE),
    "kPa": (1e3, _PRESSURE),
    "bar": (1e5, _PRESSURE),
    "W": (1.0, _POWER),
    "kW": (1e3, _POWER),
    "MW": (1e6, _POWER),
}


def base_unit(unit: str) -> dict[str, str] | None:
    """Return the attributes of FMI's `BaseUnit` for a unit such as "kg/s", or None if the unit is not known."""
    if unit in ("degC", "°C"):
        return {"K": "1", "offset": "273.15"}
    factor, exponents = 1.0, Counter[str]()
    for position, part in enumerate(unit.split("/")):
        if part not in _UNITS:
            return None
        sign, (scale, powers) = -1 if position else 1, _UNITS[part]
        factor *= scale**sign
        exponents.update({name: sign * power for name, power in powers.items()})
    return {name: str(power) for name, power in exponents.items() if power} | {"factor": repr(factor)}
