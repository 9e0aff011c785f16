"""The released names, flags, fields and fingerprints. Later versions may add to them, and keep these."""

import inspect
from operator import attrgetter

import pytest
import typer

import modelspec
from modelspec.cli.app import app


def solve(
    model,
    solver="auto",
    *,
    time_limit=60,
    gap=None,
    threads=None,
    seed=0,
    start=None,
    cluster=None,
    progress=None,
): ...


# Each function stands for a signature. A class is here only if users construct it.
SIGNATURES = {
    "load": lambda path, params=None, tables=None, *, dynamics=None: ...,
    "loads": lambda text, params=None, tables=None, *, dynamics=None: ...,
    "solve": solve,
    "verify": lambda model, result: ...,
    "to_pyomo": lambda model: ...,
    "ModelError": lambda problem, location=None: ...,
    "Result.to_dict": lambda self: ...,
    "Result.to_json": lambda self: ...,
    "Result.to_frame": lambda self: ...,
    "Result.write": lambda self, path: ...,
    "Verification.to_dict": lambda self: ...,
    "Solver.refusal": lambda self, model: ...,
    "Solver.solve": lambda self, model, run: ...,
    "Run.bound": lambda self, level=0, checked_only=False: ...,
    "Run.propose": lambda self, plan: ...,
    "Run.prove": lambda self, witness, level=0: ...,
    "Run.claim_bound": lambda self, value, level=0, earlier=(): ...,
    "Run.claim_infeasible": lambda self, conflict=None: ...,
    "Run.note": lambda self, **notes: ...,
    "Run.warn": lambda self, message: ...,
    "Dispatcher": lambda model: ...,
    "Dispatcher.dispatch": lambda self, time=None: ...,
    "Dispatcher.fire": lambda self, event, time=None: ...,
    "Dispatcher.finish": lambda self, task, time=None: ...,
    "Dispatcher.fail": lambda self, task, time=None, *, retry=False: ...,
    "GcaaAgent": lambda name, fleet, offers, committed=None: ...,
    "GcaaAgent.bid": lambda self: ...,
    "GcaaAgent.update": lambda self, messages: ...,
    "GcaaAgent.message": lambda self: ...,
    "Dynamics.initial": lambda self: ...,
    "Dynamics.step": lambda self, state, delivered, day, noise: ...,
    "Dynamics.refill": lambda self, state, day, noise: ...,
}
NAMES = """Dispatcher Dynamics GcaaAgent Model ModelError Result Run Solver Verification load loads solve
    to_pyomo verify"""
# Each command's arguments in order, and its options. `name=default` takes a value, and a bare name none.
COMMANDS = {
    "solve": "model --solver=auto --time-limit=60 --gap= --threads= --seed=0 --set= --start= "
    "--cluster= --json -o= --output=",
    "verify": "model file --set= --strict --json",
    "check": "model --set= --json",
    "solvers": "model --set= --json",
    "bench": "models --solvers= --time-limit=10 --seeds=1 --threads= --best-known= --jobs=1 "
    "--cluster= --set= --json -o= --output= --force",
    "simulate": "model --solver= --steps= --time-limit=60 --gap= --threads= --seed=0 --set= "
    "--cluster= --json -o= --output=",
    "export": "model -o= --output= --set= --static",
    "import": "file --format= -o= --output= --maximize --problem= --force",
    "generate": "family -o= --output= --seed=0 --agents= --tasks= --set= --force",
    "examples": "name -o= --output= --force",
}
SOLVERS = {
    "allocation": "auto highs scip greedy intersection auction search gcaa columns round-robin "
    "ordinal hffd rsd sequpick",
    "schedule": "auto highs scip cpsat greedy search",
    "bidding": "auto highs scip mibp greedy",
    "planning": "auto highs scip gaps ldd columns",
}
RESULT_FIELDS = """format model solver status stopped sense objective objectives checked_bound bound
    bound_source bounds gap guarantee plan analysis binding conflict remedies warnings certificate seconds"""
VERIFICATION_FIELDS = """ok feasible objective objectives checked_bound analysis violations contradictions
    unverified warnings"""
# A small model of each kind, and the columns of the tables that make up its plan.
PLANS = {
    "allocation": (
        "agents a\ntasks t\ndevices d\nmaximize sum(1)",
        {"plan": "agent task device"},
    ),
    "schedule": (
        "agents a\ntasks t\ndevices d\nduration 1\nexactly 1 per task\nminimize makespan",
        {"plan": "agent task device start end"},
    ),
    "bidding": (
        "agents\n| name | water |\n| a | 1 |\nbids\n| client | water | value |\n| c | 1 | 5 |\n"
        "maximize profit",
        {"plan": "slot agent client amounts", "accepted": "client bid"},
    ),
    "planning": (
        "agents\n| name | start |\n| a | s |\nresources\n| name | supply | kind |\n| r | 1 | held |\n"
        "actions\n| state | action | reward | needs |\n| s | wait | 0 | |\n| s | dig | 1 | r |\n"
        "transitions\n| state | action | next | probability |\n| s | wait | s | 1 |\n"
        "| s | dig | s | 1 |\nhorizon 1\nmaximize reward",
        {"plan": "agent resource", "policies": "agent step state action probability"},
    ),
}
FINGERPRINTS = {
    "consolidation": "74f45ffb341ec7d0",
    "coverage": "90e5dc549d5a015c",
    "crew": "d8e3cbfe1a8ef2a5",
    "delivery": "b714d1d7a32f5233",
    "drones": "97cbf75432a21a98",
    "field-service": "d1f346ec67c0bde9",
    "irrigation": "7cf4ac9e16af1f2a",
    "network": "2e77e70d099c5e15",
    "orchard": "f84aa763066f30be",
    "orchard-day": "8e3de3c98d330f8c",
    "rescue": "27bdf902ff5c0a81",
    "sensors": "ef5ed6b5c55b5895",
    "wheat": "4f0d6f11d03c46c3",
}
ONE_OF_TWO = "agents a\ntasks 1..2\nat most 1 per agent\nmaximize sum(task)"


def assert_keys(found, names):
    assert set(names.split()) <= set(found)


def assert_attributes(found, names):
    assert [name for name in names.split() if not hasattr(found, name)] == []


def accepts_the_same_calls(function, released):
    """Whether each released parameter keeps its place and default, and each added one is optional."""
    old, new = (inspect.signature(f).parameters for f in (released, function))
    by_position = [name for name, p in old.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    kept = [new[name].replace(annotation=p.empty) for name, p in old.items() if name in new]
    added = [p for name, p in new.items() if name not in old]
    return (
        list(new)[: len(by_position)] == by_position
        and kept == list(old.values())
        and all(p.default is not p.empty for p in added)
    )


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: ..., True),
        (lambda a, b=1, more=0, *, other=0, c=2: ..., True),
        (lambda a, b=1: ..., False),
        (lambda a, b=0, *, c=2: ..., False),
        (lambda renamed, b=1, *, c=2: ..., False),
        (lambda a, more=0, b=1, *, c=2: ..., False),
        (lambda a, *, b=1, c=2: ..., False),
        (lambda a, b=1, *, c=2, required: ..., False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(function, is_compatible):
    assert accepts_the_same_calls(function, lambda a, b=1, *, c=2: ...) == is_compatible


def test_names():
    assert_keys(modelspec.__all__, NAMES)
    assert_attributes(modelspec, NAMES)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    function = attrgetter(name)(modelspec)
    assert accepts_the_same_calls(function, SIGNATURES[name]), inspect.signature(function)


def test_attributes():
    model = modelspec.loads(ONE_OF_TWO)
    assert isinstance(model, modelspec.Model)
    assert_attributes(model, "kind title params warnings fingerprint senses")
    assert accepts_the_same_calls(model.with_matroid, lambda independent, label="oracle": ...)
    live = modelspec.Dispatcher(modelspec.loads(PLANS["schedule"][0]))
    assert_attributes(live, "wake_time running finished waiting outputs marking")
    agent = modelspec.GcaaAgent("a", ["a"], [("t", 1.0, 0.9, 0.1)])
    assert_attributes(agent, "task is_final most_rounds")
    assert_keys(agent.bid(), "agent task bid chance final")
    with pytest.raises(modelspec.ModelError) as caught:
        modelspec.loads("nonsense")
    assert_attributes(caught.value.diagnostics[0], "severity message to_dict")


def test_what_subclasses_inherit_and_must_define():
    solver, dynamics = modelspec.Solver, modelspec.Dynamics
    assert (solver.kind, solver.summary) == ("allocation", "")
    assert (solver.exact, solver.quick, solver.__abstractmethods__) == (False, False, {"solve"})
    assert (dynamics.files, dynamics.noises) == ((), 0)
    assert dynamics.__abstractmethods__ == {"initial", "step"}


def test_what_a_solver_and_a_progress_callback_are_given():
    class Probe(modelspec.Solver):
        name, quick = "probe", True

        def solve(self, model, run):
            assert isinstance(run, modelspec.Run)
            assert_attributes(run, "done remaining threads seed gap plan objectives")
            names = [model.options.names_of(at) for at in range(len(model.options))]
            run.note(names=names, gains=list(model.levels[0].linear))

    seen, model = [], modelspec.loads(ONE_OF_TWO.replace("maximize", "minimize"))
    result = modelspec.solve(model, Probe(), progress=seen.append)
    names = [{"agent": "a", "task": task} for task in "12"]
    assert result.solver == {"name": "probe", "names": names, "gains": [-1, -2]}
    assert_attributes(seen[0], "seconds phase objective bound message")


def spellings(option):
    value = "" if option.is_flag else f"={'' if option.default is None else option.default}"
    return [name + value for name in option.opts]


@pytest.mark.parametrize("name", COMMANDS)
def test_commands(name):
    parameters = typer.main.get_command(app).commands[name].params
    arguments = [p.name for p in parameters if p.param_type_name == "argument"]
    options = [word for p in parameters if p.param_type_name == "option" for word in spellings(p)]
    released = [word for word in COMMANDS[name].split() if not word.startswith("-")]
    assert arguments[: len(released)] == released
    assert_keys(arguments + options, COMMANDS[name])


@pytest.mark.parametrize("flag", ["--version", "--help", "-h"])
def test_flags_without_a_command(cli, flag):
    done = cli(flag)
    assert done.code == 0
    assert done.out.startswith("modelspec " if flag == "--version" else "Usage:")


@pytest.mark.parametrize("kind", SOLVERS)
def test_solver_names(cli, kind):
    listed = cli("solvers", "--json").json
    assert_keys([row["name"] for row in listed if kind in row["kinds"]], SOLVERS[kind])


@pytest.mark.parametrize("kind", PLANS)
def test_fields_of_results_and_verifications(cli, tmp_path, kind):
    text, tables = PLANS[kind]
    (tmp_path / "model.alloc").write_text(text)
    document = cli("solve", "model.alloc", "--json", "-o", "result.json").json
    assert_keys(document, RESULT_FIELDS)
    assert (document["format"], document["model"]["kind"]) == (1, kind)
    assert_keys(document["model"], "title kind params fingerprint")
    assert_keys(document["solver"], "name chose reason")
    assert_keys(document["certificate"], "bounds infeasible guarantee groundwork")
    assert_keys(document["seconds"], "load solve bound total")
    for table, columns in tables.items():
        assert_keys(document[table][0], columns)
    assert_keys(cli("verify", "model.alloc", "result.json", "--json").json, VERIFICATION_FIELDS)

    model = modelspec.loads(text)
    result = modelspec.solve(model)
    assert isinstance(result, modelspec.Result)
    assert_attributes(result, " ".join([RESULT_FIELDS, *tables]))
    assert_attributes(modelspec.verify(model, result), VERIFICATION_FIELDS)


def test_fields_of_entries():
    model = modelspec.loads(ONE_OF_TWO)
    result = modelspec.solve(model, "greedy")
    assert_keys(result.guarantee, "ratio reason")
    assert_keys(result.binding[0], "line label text group used limit price worth_at_most")
    found = modelspec.verify(model, [{"agent": "a", "task": task} for task in "12"])
    assert_keys(found.violations[0], "line label text group message")
    result = modelspec.solve(modelspec.loads(f"{ONE_OF_TWO}\nexactly 1 per task"))
    assert_keys(result.conflict[0], "line label text group")
    assert_keys(result.remedies[0][0], "line label text group limit to change")


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_fingerprints_of_the_examples(cli, name):
    assert cli("examples", name, "-o", "copy").code == 0
    assert modelspec.load("copy/model.alloc").fingerprint == FINGERPRINTS[name]
