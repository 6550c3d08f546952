"""The bundled control laws."""

import importlib

from fccu_controllers.law import Law
from fccu_simulator.errors import FccuError, unknown_name

LAWS = {
    "pi": "pi:DecentralizedPI",
    "decoupler": "decoupler:DecoupledPI",
    "mimo-pi": "mimo_pi:MultivariablePI",
    "qdmc": "predictive.qdmc:QDMC",
    "nqdmc": "predictive.nqdmc:NQDMC",
}


def find_law(name: str) -> type[Law]:
    if name not in LAWS:
        raise FccuError(f'{unknown_name("law", name, LAWS)} (a class of your own is "my_law.py:MyLaw")')
    module, _, attribute = LAWS[name].partition(":")
    law: type[Law] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return law
