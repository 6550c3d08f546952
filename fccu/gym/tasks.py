"""The registered tasks.

A version stands for one behaviour, so that published scores stay comparable. The tasks use no scenario file, and
tests/gym/test_tasks.py fails if a change to a plant alters one. Such a change needs a new version.
"""

from typing import Any

import gymnasium

_REFERENCE: dict[str, Any] = {
    "scenario": {
        "plant": "reference",
        "duration": "2 h",
        "controlled": ["RiserTemperature", "RegeneratorTemperature"],
        "instruments": {"RiserTemperature": {"noise": 0.1}, "RegeneratorTemperature": {"noise": 0.1}},
    },
    "period": "60 s",
    "inputs": {
        "CatalystFlow": {"limits": [270, 320], "max_move": 6},
        "AirFlow": {"limits": [24, 30], "max_move": 0.6},
    },
    "measurements": {
        "RiserTemperature": {"range": [767, 787], "tolerance": 0.5},
        "RegeneratorTemperature": {"range": [955, 975], "tolerance": 1.0},
    },
    "random_parameters": {"riser.contact_time": [9.55, 9.65]},
}

TASKS: dict[str, dict[str, Any]] = {
    "fccu/Tracking-v0": _REFERENCE
    | {
        "random_events": [
            {"at": ["2 min", "10 min"], "set": {"Setpoints.RiserTemperature": [774, 781]}},
            {"at": ["30 min", "45 min"], "set": {"Setpoints.RegeneratorTemperature": [962, 970]}},
            {"at": ["70 min", "90 min"], "set": {"Setpoints.RiserTemperature": [774, 781]}},
        ]
    },
    "fccu/Upsets-v0": _REFERENCE
    | {
        "measurements": _REFERENCE["measurements"]
        | {"FeedFlow": {"range": [38, 43]}, "FeedTemperature": {"range": [425, 445]}},
        "random_events": [
            {"at": ["2 min", "10 min"], "set": {"Inputs.FeedFlow": [39.8, 41.9]}},
            {"at": ["30 min", "45 min"], "set": {"Inputs.FeedTemperature": [429, 440]}},
            {"at": ["60 min", "80 min"], "set": {"Disturbances.CokeFactor": [0.98, 1.025]}},
        ],
    },
    "fccu/Constrained-v0": {
        "scenario": {
            "plant": "complex",
            "duration": "30 min",
            "controlled": ["RiserTemperature", "FlueGasOxygen"],
        },
        "period": "20 s",
        "inputs": {
            "CatalystFlow": {"limits": [200, 380], "max_move": 15},
            "AirFlow": {"limits": [22, 32], "max_move": 0.5},
            "FeedFlow": {"limits": [34, 46], "max_move": 0.3},
        },
        "measurements": {
            "RiserTemperature": {"range": [780, 810], "tolerance": 1.5},
            "FlueGasOxygen": {"range": [0, 4], "tolerance": 0.5},
            # More feed is wanted than the limits below always allow.
            "FeedFlow": {"range": [34, 46], "low": 44, "tolerance": 4},
            "RegeneratorTemperature": {"range": [940, 1000], "high": 975, "tolerance": 3},
            "Afterburn": {"range": [0, 40], "high": 15, "tolerance": 5},
            "CompressorPower": {"range": [80, 120], "high": 100, "tolerance": 2},
            "FlareFlow": {"range": [0, 1], "high": 0.05, "tolerance": 0.2},
        },
        "random_events": [
            {"at": ["1 min", "4 min"], "set": {"Setpoints.RiserTemperature": [791, 799]}},
            {"at": ["4 min", "10 min"], "ramp": "3 min", "set": {"Disturbances.ConradsonCarbon": [0.4, 1.0]}},
            {
                "at": ["10 min", "18 min"],
                "ramp": "5 min",
                "set": {"Disturbances.CoolingWaterTemperature": [300, 308]},
            },
        ],
    },
}


def register_tasks() -> None:
    for name, arguments in TASKS.items():
        gymnasium.register(name, "fccu.gym:PlantEnv", kwargs=arguments)
