"""The closed forms, against integrating the paper's control law (8) numerically."""

import cmath
import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.model.allocation.fleet.flights import Flights
from tests.conformance.models_coalition import effort, random_fleet
from tests.fleets import fleet_text
from tests.support import model_of


def integrated(start, velocity, end, final_velocity, due, until):
    """Position, velocity and effort at `until`, under the feedback law."""

    def slope(time, state):
        (position, speed, _), left = state, due - time
        miss = end - position - final_velocity * left
        control = 4 / left * (final_velocity - speed) + 6 / left**2 * miss
        return [speed, control, abs(control) ** 2 / 2]

    state = solve_ivp(slope, (0, until), [start, velocity, 0j], "DOP853", rtol=1e-10, atol=1e-13).y
    return state[0, -1], state[1, -1], state[2, -1].real


def one_flight(seed, laps):
    agents, tasks = random_fleet(random.Random(seed), 1, 30)
    task = next(task for task in tasks if (task["radius"] is not None) == laps)
    model = model_of(fleet_text(agents, [task], "maximize sum(effort)"))
    state = complex(agents[0]["x"], agents[0]["y"]), complex(agents[0]["vx"], agents[0]["vy"])
    fleet = fleet_of(model)
    flights = Flights(fleet.motion.targets, fleet.position, fleet.motion.velocity, drag=0.3)
    flights.steer(np.array([0]), np.array([0]), 0.0)
    return state, task, model.levels[0].linear[0], flights


@pytest.mark.parametrize("seed", range(6))
def test_an_arrival_follows_the_control_law(seed):
    state, task, closed_form, flights = one_flight(seed, laps=False)
    goal = complex(task["x"], task["y"]), complex(task["vx"], task["vy"])
    position, velocity, spent = integrated(*state, *goal, task["due"], 4.0)
    assert [part[0] for part in flights.state(4.0)] == pytest.approx([position, velocity], abs=1e-8)
    assert spent + flights.effort_left(4.0)[0] == pytest.approx(closed_form, rel=1e-7)
    assert integrated(*state, *goal, task["due"], task["due"] - 1e-4)[2] == pytest.approx(
        closed_form, rel=1e-3
    )
    assert [part[0] for part in flights.state(task["due"])] == pytest.approx(goal, abs=1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_a_lap_costs_its_best_entry_and_the_turning(seed):
    state, task, closed_form, flights = one_flight(seed, laps=True)
    centre, radius, loiter = complex(task["x"], task["y"]), task["radius"], task["loiter"]
    speed, arrival = 2 * math.pi * radius / loiter, task["due"] - loiter
    approach = min(
        integrated(*state, centre + radius * spoke, turn * speed * spoke, arrival, arrival - 1e-3)[
            2
        ]
        for spoke in (cmath.rect(1, k * math.pi / 5) for k in range(10))
        for turn in (1j, -1j)
    )
    times = np.linspace(arrival, task["due"], 401)
    places, velocities = np.array([flights.state(time) for time in times])[:, :, 0].T
    turning = np.sum(np.abs(np.diff(velocities)) ** 2 / np.diff(times)) / 2
    assert approach + turning == pytest.approx(closed_form, rel=1e-3)
    assert np.abs(places - centre) == pytest.approx(radius)
    assert np.diff(places) / np.diff(times) == pytest.approx(velocities[1:], rel=0.01)
    assert np.sum(np.abs(np.diff(places))) == pytest.approx(2 * math.pi * radius, rel=1e-4)


def test_the_entry_nearest_in_angle_is_the_best_of_all_twenty():
    agents, tasks = random_fleet(random.Random(1), 40, 40)
    model = model_of(fleet_text(agents, tasks, "maximize sum(effort)"))
    listed = [effort(agent, task) for agent in agents for task in tasks]
    assert model.levels[0].linear == pytest.approx(listed, rel=1e-10)


@pytest.mark.parametrize(("drag", "way"), [(0.0, 2.0), (0.5, 2 * (1 - math.exp(-1)))])
def test_an_idle_agent_drifts_against_drag(drag, way):
    flights = Flights(None, np.array([1j]), np.array([1 + 0j]), drag)
    position, velocity = flights.state(2.0)
    assert (position[0], velocity[0]) == pytest.approx((way + 1j, math.exp(-2 * drag)))
