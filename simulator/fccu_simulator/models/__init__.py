"""The plant models. A model is a module with a `Parameters` section and a `build(parameters)` function."""

import importlib
from collections.abc import Mapping
from typing import Any

from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import parse
from fccu_simulator.models.base import Model

MODELS = {
    "reference": "fccu_simulator.models.reference",
    "unit": "fccu_simulator.models.unit",
    "complex": "fccu_simulator.models.complex",
    "two-stage": "fccu_simulator.models.two_stage",
    "five-lump": "fccu_simulator.models.five_lump",
    "transfer-matrix": "fccu_simulator.models.transfer_matrix",
    "state-space": "fccu_simulator.models.state_space",
}


def resolve_parameters(name: str, parameters: Mapping[str, Any]) -> Any:
    """Return the named model's parameters, with `parameters` overriding the defaults."""
    if name not in MODELS:
        raise FccuError(unknown_name("model", name, MODELS))
    return parse(importlib.import_module(MODELS[name]).Parameters, parameters, under="parameters")


def build_model(name: str, parameters: Mapping[str, Any]) -> Model:
    resolved = resolve_parameters(name, parameters)
    model: Model = importlib.import_module(MODELS[name]).build(resolved)
    return model
