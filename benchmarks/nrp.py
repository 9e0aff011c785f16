"""Curtois and Qu's nurse rosters: `auto` beside a hand-written CP-SAT model.

python -m benchmarks.nrp DATA [--seconds 30] [--threads 2] [--all] [--only-ours]
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

from benchmarks.harness import (
    best_known,
    modelspec,
    parser_with_data,
    print_machine,
    print_table,
    solve_and_verify,
)


def read_sections(path):
    sections = defaultdict(list)
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("SECTION_"):
            rows = sections[line.removeprefix("SECTION_")]
        elif line and not line.startswith("#"):
            rows.append(line.split(","))
    return sections


def add_person(model, row, days, shifts, off):
    """A variable for each day and shift, under one person's contract."""
    most_minutes, least_minutes, longest, shortest, rest, weekends = map(int, row[2:])
    takes = {(day, shift): model.new_bool_var("") for day in range(days) for shift in shifts}
    works = [model.new_bool_var("") for _ in range(days)]
    for day in range(days):
        model.add_exactly_one([~works[day], *(takes[day, shift] for shift in shifts)])
        if day in off:
            model.add(works[day] == 0)
        for shift, (_, not_next) in shifts.items():
            if not_next and day + 1 < days:
                model.add_at_most_one([takes[day, shift], *(takes[day + 1, s] for s in not_next)])
    for shift, most in (limit.split("=") for limit in row[1].split("|")):
        model.add(sum(takes[day, shift] for day in range(days)) <= int(most))
    minutes = sum(shifts[shift][0] * taken for (_, shift), taken in takes.items())
    model.add_linear_constraint(minutes, least_minutes, most_minutes)
    for day in range(days - longest):
        model.add_bool_or([~one for one in works[day : day + longest + 1]])
    for line, least in ((works, shortest), ([~one for one in works], rest)):
        for length in range(1, least):
            for day in range(1, days - length):
                run = [~one for one in line[day : day + length]]
                model.add_bool_or([line[day - 1], *run, line[day + length]])
    worked = [model.new_bool_var("") for _ in range(5, days, 7)]
    for week, one in enumerate(worked):
        model.add_max_equality(one, works[7 * week + 5 : 7 * week + 7])
    model.add(sum(worked) <= weekends)
    return takes


def peer(path, seconds, workers):
    """CP-SAT's objective, or None. Building the model does not count against its time."""
    from ortools.sat.python import cp_model

    sections, model = read_sections(path), cp_model.CpModel()
    days = int(sections["HORIZON"][0][0])
    shifts = {s: (int(m), [n for n in after.split("|") if n]) for s, m, after in sections["SHIFTS"]}
    off = {row[0]: set(map(int, row[1:])) for row in sections["DAYS_OFF"]}
    takes = {
        row[0]: add_person(model, row, days, shifts, off.get(row[0], ()))
        for row in sections["STAFF"]
    }
    costs = [int(w) * (1 - takes[p][int(d), s]) for p, d, s, w in sections["SHIFT_ON_REQUESTS"]]
    costs += [int(w) * takes[p][int(d), s] for p, d, s, w in sections["SHIFT_OFF_REQUESTS"]]
    for day, shift, need, under, over in sections["COVER"]:
        short, spare = model.new_int_var(0, int(need), ""), model.new_int_var(0, len(takes), "")
        model.add(sum(own[int(day), shift] for own in takes.values()) + short - spare == int(need))
        costs += [int(under) * short, int(over) * spare]
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    has_plan = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if has_plan else None


def measured_row(known, settings):
    path, best = settings.data / known["file"], int(known["upper"])
    with tempfile.TemporaryDirectory() as folder:
        modelspec("import", path, "--format", "nrp", "-o", folder)
        limits = "--time-limit", settings.seconds, "--threads", settings.threads
        run = solve_and_verify(Path(folder, "model.alloc"), *limits)
    ours, bound = run.json["objective"], run.json["checked_bound"]
    # On few cores CP-SAT often does better with 8 workers, so it gets the better of the two.
    tries = () if settings.only_ours else {settings.threads, 8}
    found = (peer(path, settings.seconds, workers) for workers in tries)
    theirs = min((one for one in found if one is not None), default=None)

    def percent(value, less=100):
        return None if value is None else 100 * value / best - less

    plan = None if ours is None else round(ours)
    ours_cells = plan, run.json["status"], run.seconds, percent(ours), percent(bound, 0)
    return path.stem, best, *ours_cells, theirs, percent(theirs)


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--all", action="store_true", help="not only the headline instances")
    parser.add_argument("--only-ours", action="store_true", help="leave out CP-SAT")
    settings, done = parser.parse_args(), []
    print_machine()
    modelspec("compile")

    def rows():
        for known in best_known(settings.data, "nrp", headline_only=not settings.all):
            done.append(measured_row(known, settings))
            yield done[-1]
        means = [
            None if None in own else mean(own) for own in ([r[k] for r in done] for k in (5, 6, 8))
        ]
        yield "mean", None, None, None, None, means[0], means[1], None, means[2]

    header = "instance", "best known", "auto", "status", "s", "% above", "checked bound, %"
    print_table([*header, "CP-SAT", "% above"], rows())


if __name__ == "__main__":
    main()
