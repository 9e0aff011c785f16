"""Fly a fleet to its tasks, and assign the tasks again at every step."""

from modelspec.algorithms.gcaa.quotas import agent_slots, second_task_refusal
from modelspec.errors import Diagnostic, Location, ModelError
from modelspec.limits import require_at_most
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.registry import applicable_solver
from modelspec.run.supervisor import Settings
from modelspec.simulation.base import StepCounter
from modelspec.simulation.fleet.assigners import assigner_for
from modelspec.simulation.fleet.mission import Mission
from modelspec.simulation.fleet.record import FleetSimulation

_DEFAULT_STEPS = 1000
_MOST_STEPS = 1_000_000
_MOST_POSITIONS = 10_000_000


def simulate(
    model: AllocationModel,
    solver: str | None,
    settings: Settings,
    steps: int | None,
    count: StepCounter,
) -> FleetSimulation:
    steps = steps or _DEFAULT_STEPS
    _require_flyable(model, steps)
    try:
        chosen = applicable_solver(solver or "gcaa", model)
    except ModelError as error:
        if solver is not None:
            raise
        why = f"{error.diagnostics[0].message}; choose another with `--solver`, such as `auto`"
        raise ModelError(why, Location(model.heading.file)) from None
    mission, assign = Mission(model), assigner_for(model, chosen, settings)
    simulation = FleetSimulation(mission, chosen.name, steps)
    with simulation.until_interrupted():
        for step in range(steps):
            plan, notes = assign(mission.outlook())
            simulation.record_step(mission.follow(plan), notes)
            mission.advance(mission.horizon * ((step + 1) / steps))
            count(step + 1, steps)
    simulation.finish()
    return simulation


def _require_flyable(model: AllocationModel, steps: int) -> None:
    motion, here = fleet_of(model).motion, Location(model.heading.file)
    if motion is None:
        raise ModelError("only a model with `motion` or `dynamics` can be simulated", here)
    if not len(model.options):
        raise ModelError("the model has no options, so there is nothing to simulate", here)
    if not model.levels:
        raise ModelError("a model with `ranks only` has no utility to simulate", here)
    if motion.uses.obstacles:
        why = (
            "a simulation cannot follow this use of `effort`, which is spent bit by bit: it can "
            "only be added up, in a linear term of the objective, a `sum(...)` limit or a resource"
        )
        raise ModelError(Diagnostic(why, place) for place in motion.uses.obstacles)
    problem = AllocationProblem.of(model)
    if (refusal := second_task_refusal(problem, agent_slots(problem))) is not None:
        raise ModelError(f"an agent can fly to only one task, but {refusal}", here)
    require_at_most(steps, _MOST_STEPS, "steps", here)
    require_at_most(steps * len(motion.velocity), _MOST_POSITIONS, "positions to record", here)
