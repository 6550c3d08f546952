"""The reference plant's own equations, handed to do-mpc."""

import warnings
from typing import Any

import casadi as ca
import numpy as np

from fccu_simulator.config.plant import LoadedPlant

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it lists the optional parts that are not installed
    import do_mpc


def peer_model(plant: LoadedPlant) -> Any:
    """Build the do-mpc model. Catalyst and air are its inputs; the other model inputs keep their starting values."""
    model = do_mpc.model.Model("continuous")
    state = model.set_variable("_x", "state", (len(plant.state), 1))
    catalyst, air = model.set_variable("_u", "catalyst"), model.set_variable("_u", "air")
    rates, outputs, _ = plant.model.function(state, ca.vertcat(catalyst, air, plant.model_input[2:]))
    model.set_rhs("state", rates)
    model.set_expression("controlled", outputs[:2])
    model.setup()
    return model


def peer_simulator(plant: LoadedPlant, step: float, tolerance: float) -> Any:
    simulator = do_mpc.simulator.Simulator(peer_model(plant))
    simulator.set_param(t_step=step, abstol=tolerance * 1e-3, reltol=tolerance)
    simulator.setup()
    simulator.x0 = plant.state
    return simulator


def peer_nmpc(plant: LoadedPlant, period: float, samples: int, setpoints: tuple[float, float]) -> Any:
    model = peer_model(plant)
    nmpc = do_mpc.controller.MPC(model)
    nmpc.set_param(n_horizon=samples, t_step=period, store_full_solution=False)
    nmpc.settings.supress_ipopt_output()
    nmpc.set_objective(lterm=100 * ca.sumsqr(model.aux["controlled"] - np.array(setpoints)), mterm=ca.DM(0))
    nmpc.set_rterm(catalyst=1.0, air=1.0)
    for name, low, high in (("catalyst", 270, 320), ("air", 24, 50)):
        nmpc.bounds["lower", "_u", name], nmpc.bounds["upper", "_u", name] = low, high
    nmpc.bounds["lower", "_x", "state"] = plant.model.bounds[0]
    nmpc.scaling["_x", "state"] = plant.state
    nmpc.setup()
    nmpc.x0, nmpc.u0 = plant.state, plant.model_input[:2]
    nmpc.set_initial_guess()
    return nmpc
