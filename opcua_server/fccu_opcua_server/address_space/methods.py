"""The methods that a plant's server offers."""

import json
import math
from collections.abc import Callable

from asyncua import ua

from fccu_opcua_server.runtime.clock import Clock
from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import Argument, Method
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.persistence.recording import record
from fccu_simulator.protocol import DEFAULT_LEASE
from fccu_simulator.tags.table import CONTROLLERS, INSTRUCTORS
from fccu_simulator.tags.tuning import SETTINGS

T = ua.VariantType


def clock_methods(simulation: Simulation, clock: Clock, on_time_jump: Callable[[], None]) -> list[Method]:
    def reset(caller: Caller) -> None:
        simulation.reset(caller.name)
        on_time_jump()

    return [
        Method(
            "Simulation.Step",
            "While paused, advance the plant. Returns once the tags show the new time",
            INSTRUCTORS,
            lambda _caller, seconds: clock.step(seconds),
            (Argument("Seconds", "Simulated time to advance by", T.Double),),
        ),
        Method(
            "Simulation.Reset", "Go back to time zero. Speed and pause stay as they are", INSTRUCTORS, reset
        ),
    ]


def training_methods(simulation: Simulation) -> list[Method]:
    def pending(_caller: Caller) -> list[list[object]]:
        rows = [(time, tag, float(value), ramp) for time, tag, value, ramp in simulation.scheduled()]
        return [[row[column] for row in rows] for column in range(4)]

    tag = Argument("Tag", "The tag's name", T.String)
    return [
        Method(
            "Simulation.Schedule",
            "Set a tag later, or over a ramp",
            INSTRUCTORS,
            lambda caller, name, value, delay, ramp: simulation.schedule(
                name, value, caller.name, delay, ramp
            ),
            (
                tag,
                Argument("Value", "Its new value; 0 or 1 for a Boolean", T.Double),
                Argument("Delay", "Simulated seconds from now", T.Double, default=0.0),
                Argument("Ramp", "Simulated seconds to get there in", T.Double, default=0.0),
            ),
        ),
        Method(
            "Simulation.Unschedule",
            "Take back what is scheduled for a tag",
            INSTRUCTORS,
            lambda _caller, name: simulation.unschedule(name),
            (tag,),
        ),
        Method(
            "Simulation.ListScheduled",
            "What Schedule has yet to do",
            INSTRUCTORS,
            pending,
            outputs=(
                Argument("Times", "Simulated time, s", T.Double, is_array=True),
                Argument("Tags", "The tags' names", T.String, is_array=True),
                Argument("Values", "Their new values", T.Double, is_array=True),
                Argument("Ramps", "Ramp times, s", T.Double, is_array=True),
            ),
            routine=True,
        ),
        Method(
            "Simulation.GetRecording",
            "The exercise so far, as `fccu replay` reads it",
            INSTRUCTORS,
            lambda _caller: [json.dumps(record(simulation))],
            outputs=(Argument("Recording", "JSON", T.String),),
            routine=True,
        ),
    ]


def control_methods(lockstep: Lockstep) -> list[Method]:
    return [
        Method(
            "Control.Attach",
            "Become a controller: own inputs, and have the plant wait for an answer at every sample",
            CONTROLLERS,
            lockstep.attach,
            (
                Argument("Name", "Shown as the owner of the inputs", T.String),
                Argument("Period", "Simulated seconds between samples", T.Double),
                Argument("Inputs", "The Inputs tags to own", T.String, is_array=True),
                Argument("Reads", "The tags that each sample holds", T.String, is_array=True),
                Argument("Lease", "Wall seconds allowed for an answer", T.Double, default=DEFAULT_LEASE),
            ),
        ),
        Method(
            "Control.Exchange",
            "Answer the last sample, and fetch the next",
            CONTROLLERS,
            lockstep.exchange,
            (
                Argument(
                    "Moves", "A demand for each input; empty if no sample is out", T.Double, is_array=True
                ),
                Argument("Memory", "The controller's state, kept for snapshots", T.String, default=""),
                Argument("Note", "A message for the event log", T.String, default=""),
            ),
            (
                Argument("Time", "Simulated time of the sample, s", T.Double),
                Argument(
                    "Values",
                    "One for each of Reads, NaN if bad; empty if none is due",
                    T.Double,
                    is_array=True,
                ),
                Argument("Restart", "This sample does not follow the last one", T.Boolean),
                Argument("Memory", "With Restart, the state to take up; empty to start anew", T.String),
            ),
            routine=True,
        ),
        Method(
            "Control.OfferTuning",
            "Let others retune a loop. Its settings are then the tags Control.<Input>.Gain and so on",
            CONTROLLERS,
            lockstep.offer_tuning,
            (
                Argument("Input", "The Inputs tag that the loop moves", T.String),
                Argument("Output", "The Measurements tag that it controls", T.String),
                *(
                    Argument(
                        each.leaf,
                        "The controller's own value; NaN if it has none",
                        T.Double,
                        default=math.nan,
                    )
                    for each in SETTINGS.values()
                ),
            ),
        ),
        Method(
            "Control.PublishForecast",
            "Show predicted measurements, planned moves and binding limits in Simulation.Forecasts",
            CONTROLLERS,
            lockstep.publish_forecast,
            (Argument("Forecast", "JSON with times, values and limits; empty to withdraw it", T.String),),
            routine=True,
        ),
        Method("Control.Detach", "Give up the inputs", CONTROLLERS, lockstep.detach),
    ]
