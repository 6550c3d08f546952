"""Finds the factors that do not vary what the user meant them to. A sweep would show them as a robust result."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from fccu.sweep.plan import Plan
from fccu.sweep.pools import JobFactory, Results

RunJobs: TypeAlias = Callable[[Sequence[int], JobFactory], Results]
Finished: TypeAlias = Mapping[int, dict[str, Any]]


def _figures(result: dict[str, Any]) -> str:
    """Return a text that is equal for two runs if they behaved alike."""
    travel = [each["total_variation"] for each in result.get("inputs", {}).values()]
    return repr([result["outcome"], result.get("outputs"), travel])


def replaced_tags(plan: Plan) -> Iterator[str]:
    """Warn of each varied tag whose value does not last, because an event or a controller writes that tag."""
    for factor in plan.factors:
        for number, event in enumerate(plan.scenario.file.event, 1):
            happens = event.when or 0 < event.at < (plan.scenario.duration or 0)
            if factor.key in event.set and happens and not event.relative:
                yield (
                    f"{factor.key} keeps its varied value only until event {number} of the scenario sets it. "
                    f"To vary the event's value, use the key scenario.event.{number}.set.{factor.key}."
                )
                break
        for name, file in plan.controllers.items():
            if factor.key in [f"Inputs.{each}" for each in file.header.inputs]:
                yield f"{name}: the controller moves {factor.key}, so only its starting value is varied."


def without_effect(plan: Plan, controller: str, finished: Finished, run_jobs: RunJobs) -> Iterator[str]:
    """Warn of each factor that changed no figure of this controller's finished runs."""
    if len(finished) < 2:
        return
    if not plan.factors:
        if len({_figures(result) for result in finished.values()}) == 1:
            yield f"{controller}: all runs gave the same figures, because no noise acts on them."
        return
    if plan.noise_seed is None:
        indices, where = _idle_in_grid(plan, finished), ""
    else:
        number = min(finished)
        indices = _idle_in_run(plan, number, _figures(finished[number]), run_jobs)
        where = f" when case {plan.run(number)[0]} was repeated with its lowest and its highest value"
    for index in indices:
        yield (
            f"{controller}: {plan.factors[index].key} changed no figure{where}. "
            f"{_likely_cause(plan, controller, index)}"
        )


def _likely_cause(plan: Plan, controller: str, index: int) -> str:
    factor = plan.factors[index]
    nominal = plan.nominal(controller, factor.key)
    if nominal is None:
        return "This controller's file does not have that key."
    if factor.relative and nominal == 0:
        return "Its own value is 0, and so is any percentage of it."
    return "Check that the run uses this value."


def _idle_in_grid(plan: Plan, finished: Finished) -> list[int]:
    """Compare the runs that differ in one factor alone. A value that made a run fail has had an effect."""
    runs = [(plan.cases[plan.run(number)[0] - 1], _figures(result)) for number, result in finished.items()]
    idle = []
    for index, factor in enumerate(plan.factors):
        groups: dict[tuple[float, ...], dict[float, str]] = defaultdict(dict)
        for case, figures in runs:
            groups[(*case[:index], *case[index + 1 :])][case[index]] = figures
        values = set(factor.values)
        if len(values) > 1 and all(
            set(group) == values and len(set(group.values())) == 1 for group in groups.values()
        ):
            idle.append(index)
    return idle


def _idle_in_run(plan: Plan, number: int, figures: str, run_jobs: RunJobs) -> list[int]:
    """Sampled cases differ in their noise too, so repeat one run with each factor at the ends of its range."""
    idle = [index for index, factor in enumerate(plan.factors) if len(set(factor.values)) > 1]
    row = plan.run(number)[0] - 1

    def job(index: int, furthest: bool) -> dict[str, Any]:
        case, values = list(plan.cases[row]), plan.factors[index].values
        case[index] = sorted([min(values), max(values)], key=lambda end: abs(end - case[index]))[furthest]
        return replace(plan, cases=[*plan.cases[:row], case]).job(number, keep_trend=False)

    for make_job in (lambda index: job(index, True), lambda index: job(index, False)):
        idle = sorted(index for index, result in run_jobs(idle, make_job) if _figures(result) == figures)
        if not idle:
            break
    return idle
