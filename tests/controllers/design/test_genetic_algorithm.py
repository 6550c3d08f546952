from dataclasses import replace

import control
import numpy as np
import pytest

import fccu
from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.tuning import decentralized_search
from fccu_controllers.design.tuning.genetic_algorithm import minimise
from fccu_simulator.config.plant import load_plant


@pytest.fixture(scope="module")
def linear():
    return load_plant("linear-2x2").linear(
        ["CatalystFlow", "AirFlow"], ["RiserTemperature", "CycloneTemperature"]
    )


def in_a_disc(x):
    return x.sum(axis=1), (x**2).sum(axis=1, keepdims=True) - 2


def test_it_finds_an_optimum_on_a_constraint_and_stays_within_the_bounds():
    seen, reports = [], []
    best = minimise(
        lambda x: seen.append(x) or in_a_disc(x), np.array([-3, -0.5]), np.array([3, 3]), 1, reports.append
    )
    assert best.feasible
    assert best.x == pytest.approx([-np.sqrt(1.75), -0.5], abs=2e-3)
    assert ((np.vstack(seen) >= [-3, -0.5]) & (np.vstack(seen) <= 3)).all()
    assert reports[-1].generations == len(seen) > reports[0].generations


def test_the_seed_decides_the_answer():
    first, again, other = (minimise(in_a_disc, -3 * np.ones(2), np.ones(2), seed).x for seed in (4, 4, 5))
    assert first.tolist() == again.tolist() != other.tolist()


def test_with_nothing_feasible_it_says_so_and_comes_as_near_as_it_can():
    best = minimise(in_a_disc, 2 * np.ones(2), 3 * np.ones(2))
    assert (best.feasible, best.violation) == (False, pytest.approx(6))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_simultaneous_design_reaches_the_known_optimum_feasibly(linear, seed):
    """Judged apart from the search: in minutes, on a finer grid, with python-control's poles."""
    design = decentralized_search.simultaneous(decentralized_search.paper_problem(linear), seed)
    kp, ki = design.proportional, 60 * design.integral
    assert 0 <= min(*kp, *ki) <= max(*kp, *ki) <= 10
    s = 1j * np.geomspace(1e-5, 100, 3000)[:, None]
    plant = np.diag([1, 10]) @ linear.response(s.imag[:, 0] / 60) @ np.diag([1, 1 / 0.9])
    loop, bandwidths = plant * (kp + ki / s)[:, None], np.array([0.1024, 0.0906])
    weight = (s / 1.6242 + bandwidths) / (s + 1e-5 * bandwidths)
    assert np.linalg.norm(weight[..., None] * np.linalg.inv(np.eye(2) + loop), 2, axis=(1, 2)).max() <= 1.385
    own = np.diagonal(loop, axis1=1, axis2=2)
    interaction = np.sqrt(np.abs(loop[:, 0, 1] * loop[:, 1, 0] / own.prod(axis=1)))
    assert (np.abs(own / (1 + own)) * interaction[:, None]).max() <= 1.001
    controller = control.ss(
        np.zeros((2, 2)), np.diag([1, 10]), np.diag(ki / 60 / [1, 0.9]), np.diag(kp * [1, 10 / 0.9])
    )
    assert (
        control.feedback(control.ss(*linear.pade_approximation()) * controller, np.eye(2)).poles().real.max()
        < 0
    )


def test_the_sequential_design_closes_its_second_loop_around_the_first(linear):
    problem = decentralized_search.paper_problem(linear)
    design = decentralized_search.sequential(problem)
    gains = design.proportional + design.integral * problem.integrator[:, None]
    sensitivity = np.linalg.inv(np.eye(2) + problem.response * gains[:, None])[:, 1, 1]
    first = problem.response[:, 0, 0] * gains[:, 0]
    used = np.abs([first / (1 + first), 1 - sensitivity]) * problem.interaction
    assert used.max() == pytest.approx(design.bound_used)
    assert np.abs(problem.weight[:, 1] * sensitivity).max() < 1


def test_a_pairing_that_is_not_dominant_has_no_feasible_design(linear):
    problem = decentralized_search.paper_problem(linear)
    with pytest.raises(fccu.FccuError, match=r"μ\(E\) is 1\.09 at steady state"):
        decentralized_search.simultaneous(replace(problem, response=problem.response[:, ::-1]))


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_stacks_of_matrices_agree_with_lapack(size):
    loop = np.random.default_rng(size).normal(size=(5, 30, size, size, 2)) @ [1, 1j]
    stack = np.moveaxis(loop, (2, 3), (0, 1))
    inverse, determinant = batched_linalg.sensitivity(stack)
    assert np.moveaxis(inverse, (0, 1), (2, 3)) == pytest.approx(np.linalg.inv(np.eye(size) + loop))
    assert determinant == pytest.approx(np.linalg.det(np.eye(size) + loop))
    assert batched_linalg.peak(stack) == pytest.approx(np.linalg.norm(loop, 2, axis=(2, 3)).max(axis=1))
