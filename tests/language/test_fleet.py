import pickle

import pytest

from modelspec.model.allocation.fleet.feature import fleet_of
from tests.fleets import fleet_text
from tests.support import errors_of, model_of

ANN = {"name": "ann", "x": 0, "y": 0}
FIRE = {"name": "fire", "x": 3, "y": 4, "due": 2}
COST = "minimize sum(effort)"


def effort_of(agent, task):
    return -model_of(fleet_text([agent], [task], COST)).levels[0].linear[0]


def test_missing_velocities_are_zero():
    """From rest to rest the effort is 6 d² / T³."""
    assert effort_of(ANN, FIRE) == 6 * 25 / 8
    assert (
        effort_of(ANN | {"vx": None}, FIRE | {"vy": None, "radius": 0, "loiter": 0}) == 6 * 25 / 8
    )


def test_coasting_to_a_task_is_free():
    assert effort_of(ANN | {"vx": 1.5, "vy": 2}, FIRE | {"vx": 1.5, "vy": 2}) == 0


def test_a_lap_of_radius_zero_is_a_wait_at_the_task():
    assert effort_of(ANN, FIRE | {"radius": 0, "loiter": 1}) == 6 * 25


def test_a_laps_velocity_is_not_ignored_in_silence():
    model = model_of(fleet_text([ANN], [FIRE | {"radius": 1, "loiter": 1, "vx": 1}], COST))
    assert any("`vx` and `vy` are not used" in warning.message for warning in model.warnings)


@pytest.mark.parametrize(
    ("agent", "task", "message", "line"),
    [
        ({"name": "ann", "x": 0}, FIRE, "needs a column `y` for the agents", 7),
        (ANN | {"x": None}, FIRE, "this cell is empty", 3),
        (ANN | {"vx": "fast"}, FIRE, "fast", 3),
        (ANN, {"name": "fire", "x": 1, "y": 1}, "needs a column `due`", 7),
        (ANN, FIRE | {"due": 0}, "`due` must be above 0", 6),
        (ANN, FIRE | {"due": 1e-90}, "the time is too short", 7),
        (ANN, FIRE | {"radius": 1}, "a lap needs its time", 6),
        (ANN, FIRE | {"loiter": 1}, "needs a `radius`", 6),
        (ANN, FIRE | {"radius": -1, "loiter": 1}, "cannot be negative", 6),
        (ANN, FIRE | {"radius": 1, "loiter": 2}, "must be below `due`", 6),
    ],
)
def test_bad_cells_are_located(agent, task, message, line):
    (found,) = errors_of(fleet_text([agent], [task], COST)).diagnostics
    assert (message in found.message, found.location.line) == (True, line), found


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        ("motion double_integrater()", "did you mean `double_integrator`"),
        ("motion double_integrator(dragg = 1)", "did you mean `drag`"),
        ("motion double_integrator(drag = -1)", "cannot be negative"),
        ("motion double_integrator(commit = 1, commit = 2)", "twice"),
        ("motion double_integrator(drag = agent.x)", "only params"),
        ("motion double_integrator()\nmotion double_integrator()", "already gives"),
        ("motion double_integrator()\nlet effort = 1", "`motion` defines `effort`"),
        ("motion double_integrator()\ncommunicate within -1", "cannot be negative"),
        ("motion double_integrator()\ncommunicate within 1\ncommunicate within 2", "already gives"),
        ("motion double_integrator()\ncommunicate\n|agent|neighbour|\n|ann|bob|", "no agent `bob`"),
        ("motion double_integrator()\ncommunicate\n|agent|friend|\n|ann|ann|", "`neighbour`"),
    ],
)
def test_bad_statements(motion, message):
    assert message in str(errors_of(fleet_text([ANN], [FIRE], COST, motion=motion)))


@pytest.mark.parametrize("line", ["motion double_integrator()", "communicate within 1"])
def test_it_needs_agents_with_places(line):
    assert "needs agents" in str(errors_of(f"tasks a\n{line}\nminimize 0"))
    assert "declare them in a table" in str(errors_of(f"agents b\ntasks a\n{line}\nminimize 0"))


def circles(line, places=(0.1, 0.4, 0.7, 0.99)):
    agents = [{"name": f"a{k}", "x": x, "y": 0} for k, x in enumerate(places)]
    fleet = fleet_of(model_of(fleet_text(agents, [FIRE], line, COST)))
    return [circle.tolist() for circle in fleet.circles(fleet.position)]


def test_a_link_needs_a_distance_strictly_below_the_range():
    assert circles("communicate within 0.3") == [[0], [1], [2, 3], [2, 3]]
    assert circles("communicate within 0", (1, 1)) == [[0], [1]]


def test_listed_links_work_both_ways_and_the_default_is_all():
    assert circles("communicate\n|agent|neighbour|\n|a3|a0|\n|a0|a3|\n|a1|a0|") == [
        [0, 1, 3],
        [0, 1],
        [2],
        [0, 3],
    ]
    assert circles("", (0, 1e9)) == [[0, 1], [0, 1]]


def test_the_fingerprint_has_the_fleet_but_not_its_order():
    bob, link = {"name": "bob", "x": 1, "y": 1}, "communicate\n|agent|neighbour|\n"

    def model(agents, *lines, **options):
        return model_of(fleet_text(agents, [FIRE], *lines, COST, **options))

    linked = model([ANN, bob], link + "|ann|bob|")
    assert model([bob, ANN], link + "|bob|ann|").fingerprint == linked.fingerprint
    assert pickle.loads(pickle.dumps(linked)).fingerprint == linked.fingerprint
    others = [
        linked,
        model([ANN, bob]),
        model([ANN, bob], "communicate within 1"),
        model([ANN, bob], motion="motion double_integrator(drag = 1)"),
        model([ANN, bob], motion="motion double_integrator(commit = 1)"),
    ]
    assert len({other.fingerprint for other in others}) == len(others)
