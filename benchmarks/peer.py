"""The reference plant's own equations, handed to CVODES and to do-mpc, each set up for its best speed."""

import warnings
from typing import Any

import casadi as ca
import numpy as np

from fccu_controllers.config import ControllerFile
from fccu_controllers.laws.predictive.settings import NonlinearSettings
from fccu_simulator.array_types import Array, Expr
from fccu_simulator.config.plant import LoadedPlant

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it lists the optional parts that are not installed
    import do_mpc

INPUTS = ("CatalystFlow", "AirFlow")
"""The inputs that move. The other model inputs keep their starting values."""

IPOPT_OPTIONS = {
    "tol": 1e-4,
    # do-mpc passes on the last solution and its multipliers. These four keep IPOPT from moving away from them.
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
    "mu_init": 1e-6,
    # The problem is small and well scaled, so the linear solver can leave out its precautions.
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_mem_percent": 20,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
}


def equations(plant: LoadedPlant, state: Expr, inputs: Expr) -> tuple[Expr, Expr]:
    """Return the rates and the measurements, with common subexpressions merged as they are in our own step."""
    rates, measurements, _ = plant.model.function(state, ca.vertcat(inputs, plant.model_input[len(INPUTS) :]))
    rates, measurements = ca.cse([rates, measurements])
    return rates, measurements


def cvodes(plant: LoadedPlant, times: Array, options: dict[str, Any]) -> tuple[Expr, Expr]:
    """Return CVODES, which gives the states at `times`, and the function that gives their measurements."""
    state, inputs = ca.SX.sym("state", len(plant.state)), ca.SX.sym("inputs", len(INPUTS))
    rates, measurements = equations(plant, state, inputs)
    problem = {"x": state, "p": inputs, "ode": rates}
    integrator = ca.integrator("cvodes", "cvodes", problem, 0.0, times.tolist(), options)
    measure = ca.Function("measure", [state, inputs], [measurements])
    return integrator, measure.map(len(times), [False, True]) if len(times) > 1 else measure


def do_mpc_simulator(plant: LoadedPlant, options: dict[str, Any]) -> Any:
    """Return do-mpc's simulator, which calls CVODES with these options. Its steps return the measurements."""
    model = do_mpc.model.Model("continuous")
    state = model.set_variable("_x", "state", (len(plant.state), 1))
    rates, measurements = equations(plant, state, model.set_variable("_u", "inputs", (len(INPUTS), 1)))
    model.set_rhs("state", rates)
    model.set_meas("measurements", measurements, meas_noise=False)
    model.setup()
    simulator = do_mpc.simulator.Simulator(model)
    simulator.set_param(t_step=plant.step, integration_opts=options)
    simulator.setup()
    simulator.x0 = plant.state
    return simulator


class TunedNMPC:
    """do-mpc's nonlinear MPC, with the period, weights and input limits of one of our controller files.

    do-mpc divides its horizon evenly. Stretching time in each interval gives it our uneven `lengths`, in samples,
    and so a far smaller problem. Collocation of the first degree makes it smaller still, and controls as well.
    """

    def __init__(
        self,
        plant: LoadedPlant,
        controlled: tuple[str, ...],
        file: ControllerFile,
        settings: NonlinearSettings,
        lengths: list[float],
    ) -> None:
        model = do_mpc.model.Model("continuous")
        state = model.set_variable("_x", "state", (len(plant.state), 1))
        rates, measurements = equations(plant, state, model.set_variable("_u", "inputs", (len(INPUTS), 1)))
        length = model.set_variable("_tvp", "length")
        setpoints = model.set_variable("_p", "setpoints", (len(controlled), 1))
        errors = measurements[[plant.model.output_index(name) for name in controlled]] - setpoints
        weights = ca.DM([settings.outputs[name].weight for name in controlled])
        model.set_rhs("state", length * rates)
        model.set_expression("cost", length * ca.sumsqr(weights * errors))
        model.setup()

        self._nmpc = nmpc = do_mpc.controller.MPC(model)
        options = {f"ipopt.{name}": value for name, value in IPOPT_OPTIONS.items()}
        nmpc.set_param(
            n_horizon=len(lengths),
            t_step=file.header.period,
            collocation_deg=1,
            nlpsol_opts=options | {"calc_lam_p": False, "record_time": True},
        )
        nmpc.settings.supress_ipopt_output()
        nmpc.set_objective(lterm=model.aux["cost"], mterm=ca.DM(0))
        nmpc.set_rterm(inputs=np.array([settings.move_weights[name] for name in INPUTS]) ** 2)
        low, high = np.array([file.header.inputs[name].limits for name in INPUTS]).T
        nmpc.bounds["lower", "_u", "inputs"], nmpc.bounds["upper", "_u", "inputs"] = low, high
        nmpc.bounds["lower", "_x", "state"] = plant.model.bounds[0]
        nmpc.scaling["_x", "state"] = plant.state
        intervals, parameters = nmpc.get_tvp_template(), nmpc.get_p_template(1)
        intervals["_tvp", :, "length"] = [*lengths, 0.0]  # the last is for the terminal cost, which is zero
        nmpc.set_tvp_fun(lambda _time: intervals)
        nmpc.set_p_fun(lambda _time: parameters)
        nmpc.setup()
        nmpc.opt_p_num["_tvp"] = intervals["_tvp"]
        self._demands: Array = plant.model_input[: len(INPUTS)]
        nmpc.x0, nmpc.u0 = plant.state, self._demands
        nmpc.set_initial_guess()
        self.variables, self.constraints = nmpc.S.numel_in("x0"), nmpc.S.numel_in("lbg")

    def step(self, state: Array, setpoints: Array) -> Array:
        """Call `solve` directly. `make_step` would also copy the intervals anew and store a history."""
        parameters = self._nmpc.opt_p_num
        parameters["_x0"], parameters["_u_prev"], parameters["_p", 0] = state, self._demands, setpoints
        self._nmpc.solve()
        self._demands = self._nmpc.opt_x_num["_u", 0, 0].full().ravel()
        return self._demands

    @property
    def statistics(self) -> dict[str, Any]:
        """What CasADi recorded about IPOPT's last solution."""
        return dict(self._nmpc.solver_stats)
