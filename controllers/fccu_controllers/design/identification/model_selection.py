"""Fits one output by least squares, and chooses its structure: each channel's form, drift, and the start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.identification.input_steps import InputSteps, effective_sample_size, regress
from fccu_controllers.design.identification.output_model import Dynamics, Form, OutputFit
from fccu_controllers.design.identification.separable_fit import Candidate, SeparableFit, autocorrelation
from fccu_simulator.array_types import Array

MAX_ROWS, SEARCH_ROWS = 20_000, 1200
F_THRESHOLD = 16.0
"""The F statistic from which a parameter counts as real: four standard errors."""
CLEAR_IMPROVEMENT = 4.0
"""An extra term can also absorb model errors. While such errors remain, it must divide the cost by this."""
OSCILLATING = 0.8
"""A second-order channel with less damping than this overshoots by more than 1.5 %."""
FORMS: dict[str, tuple[Form, ...]] = {
    "auto": ("first-order", "integrator", "lagged-integrator", "second-order"),
    "first-order": ("first-order",),
    "second-order": ("second-order",),
    "integrating": ("integrator", "lagged-integrator"),
}


class Selection(NamedTuple):
    fit: OutputFit
    standard_errors: list[dict[str, float]]
    with_drift: OutputFit | None
    """The fit with a drift, if the record hints at one but does not prove it."""
    gain_spread: Array
    """How far each gain changes over the input's range, as a share of the gain. It is 0 unless that is clear."""
    errors_are_noise: bool
    """False if slow errors remain."""


def select_model(moves: list[InputSteps], time: Array, values: Array, model: str = "auto") -> Selection:
    """Fit the simplest structure that explains the record. `model` is a key of `FORMS`."""
    forms, coarse = FORMS[model], SeparableFit(moves, time, values, SEARCH_ROWS)
    start = Candidate(
        tuple(_converted(Dynamics("first-order", each / 10, 0.0), forms[0]) for each in coarse.watched)
    )
    best = _stepwise(coarse, coarse.search(start), forms)
    if not _is_noise(coarse, best):
        best = _pruned(coarse, best, forms)
    problem = SeparableFit(moves, time, values, MAX_ROWS)
    best = problem.refine(best)
    with_drift = None
    if not best.drift:
        drifting = coarse.refine(best._replace(drift=True))
        if _evidence(coarse, drifting, best) > F_THRESHOLD / 4:
            with_drift = _output_fit(coarse, drifting)
    fit = _output_fit(problem, best)
    spread = _gain_spread(problem, best)
    return Selection(fit, problem.standard_errors(best), with_drift, spread, _is_noise(coarse, best))


def _converted(channel: Dynamics, form: Form) -> Dynamics:
    """Return a first guess at a channel in another form."""
    lag, delay = channel.time_constant, channel.dead_time
    if form == "integrator":
        return Dynamics(form, 0.0, delay)
    if form == "lagged-integrator" or channel.integrating:
        return Dynamics(form, max(delay / 2, 1e-3), delay / 2)
    if form == "second-order":
        return Dynamics(form, lag / 2, 0.7 * delay, 1.1)
    return Dynamics(form, lag * (2 * channel.damping if channel.form == "second-order" else 1), delay)


def _reformed(problem: SeparableFit, model: Candidate, j: int, form: Form) -> Candidate:
    return problem.refine(problem.scan(j, model.with_channel(j, _converted(model.dynamics[j], form))))


def _evidence(problem: SeparableFit, model: Candidate, other: Candidate) -> float:
    """Return twice the log-likelihood ratio of two models. For nested models it is about the F statistic."""
    own, others = problem.cost(model), problem.cost(other)
    errors = problem.solve(model if own < others else other)[1]
    return float(effective_sample_size(errors) * np.log(others / own))


def _neighbours(problem: SeparableFit, model: Candidate, forms: tuple[Form, ...]) -> Iterator[Candidate]:
    """Yield the fitted models whose structure is one step away."""
    for other in (model._replace(drift=not model.drift), model._replace(free_start=not model.free_start)):
        yield problem.refine(other) if _is_noise(problem, model) else problem.search(other)
    spans = zip(model.dynamics, problem.watched, strict=True)
    if "integrator" in forms and any(each.decay_time > span / 5 for each, span in spans):
        # A level integrates all of its flows, and drifts unless they balance. No single change may lead there.
        level = tuple(_converted(each, "integrator") for each in model.dynamics)
        yield problem.search(Candidate(level, drift=True))
    for j, channel in enumerate(model.dynamics):
        settles = not channel.integrating and channel.decay_time < problem.watched[j] / 5
        for form in forms:
            if form == "second-order" and len(model.dynamics) > 1 and not settles:
                continue  # among several channels, the shape of one that has not settled is guesswork
            if form != channel.form and not (settles and "integrator" in form):
                yield _reformed(problem, model, j, form)


def _stepwise(problem: SeparableFit, model: Candidate, forms: tuple[Form, ...]) -> Candidate:
    """Change the structure one step at a time, while the evidence outweighs the parameters that are added."""
    first = model

    def merit(other: Candidate) -> float:
        # Several slow channels, each with a free start, can fit almost anything. The first fit counts too,
        # because a drift may since have taken the place of its slow channel.
        is_slow = any(_is_unsettled(problem, each) for each in (first, model, other))
        if other.free_start and len(other.dynamics) > 1 and is_slow:
            return 0.0
        added = other.parameter_count - model.parameter_count
        if added > 0 and 2 * problem.cost(other) > problem.cost(model) and not _is_noise(problem, other):
            return 0.0  # many small improvements add up to a model that fits and means nothing
        # Between equals, a model that settles is the weaker claim.
        lagged = [sum(d.form == "lagged-integrator" for d in each.dynamics) for each in (other, model)]
        return _evidence(problem, other, model) - F_THRESHOLD * (added + (lagged[0] - lagged[1]) / 2)

    for _ in range(3 + len(model.dynamics)):
        if problem.cost(model) <= problem.exact:
            break
        best = max(_neighbours(problem, model, forms), key=merit)
        if merit(best) <= 0:
            break
        model = best
    return model


def _is_unsettled(problem: SeparableFit, model: Candidate) -> bool:
    return any(3 * each.decay_time > span for each, span in zip(model.dynamics, problem.watched, strict=True))


def _is_noise(problem: SeparableFit, model: Candidate) -> bool:
    """Return whether the errors look like noise, white or filtered, and not like a slow error of the model."""
    errors = problem.solve(model)[1]
    lag = max(len(errors) // 50, 1)
    slow = autocorrelation(errors)[lag : 2 * lag + 1]
    return bool(errors @ errors <= 100 * problem.exact or np.sqrt(np.mean(slow**2)) < 0.15)


def _pruned(problem: SeparableFit, model: Candidate, forms: tuple[Form, ...]) -> Candidate:
    """Drop each extra term that may only be absorbing the errors of a model that is not quite right."""

    def choose(simpler: Candidate) -> Candidate:
        return simpler if problem.cost(simpler) < CLEAR_IMPROVEMENT * problem.cost(model) else model

    for j, channel in enumerate(model.dynamics):
        if channel.form == "second-order" and "first-order" in forms:
            simpler = _reformed(problem, model, j, "first-order")
            model = simpler if channel.damping > OSCILLATING else choose(simpler)
    if "first-order" in forms and not all(each.integrating for each in model.dynamics):
        for j in [j for j, each in enumerate(model.dynamics) if each.integrating]:
            model = choose(_reformed(problem, model, j, "first-order"))
    if model.free_start:
        model = choose(problem.search(model._replace(free_start=False)))
    if model.drift:
        model = choose(problem.search(model._replace(drift=False)))
    return model


def _output_fit(problem: SeparableFit, model: Candidate) -> OutputFit:
    """Solve for the linear parameters. An input with no significant effect gets a gain of zero."""
    for j, channel in enumerate(model.dynamics):
        if channel.dead_time < 1e-3 * min(channel.time_constant or np.inf, 10 * problem.period):
            model = model.with_channel(j, channel._replace(dead_time=0.0))
    columns, n = problem.columns(model), len(model.dynamics)
    needed = problem.cost(model) * (1 + F_THRESHOLD / effective_sample_size(problem.solve(model)[1]))
    insignificant = [
        k
        for k in range(1, n + 1)
        if (regress(np.delete(columns, k, axis=1), problem.values)[1] ** 2).sum() < needed
    ]
    columns[:, insignificant] = 0.0
    weights = regress(columns, problem.values)[0]
    weights[insignificant] = 0.0
    drift, initial_state = weights[1 + n] if model.drift else 0.0, weights[1 + n + model.drift :]
    return OutputFit(model.dynamics, weights[1 : 1 + n], weights[0], drift, initial_state, problem.watched)


def _gain_spread(problem: SeparableFit, model: Candidate) -> Array:
    """Test each channel for nonlinearity, by adding the square of its input."""
    columns, spread = problem.columns(model), np.zeros(len(model.dynamics))
    weights, cost = problem.solve(model)[0], problem.cost(model)
    for j, (channel, moves) in enumerate(zip(model.dynamics, problem.moves, strict=True)):
        square = channel.response(InputSteps(moves.times, moves.levels**2), problem.time)
        curved, errors = regress(np.c_[columns, square], problem.values)
        if 2 * max(float(errors @ errors), problem.exact) < cost and weights[1 + j]:
            spread[j] = abs(curved[-1] * np.ptp(moves.levels) / weights[1 + j])
    return spread
