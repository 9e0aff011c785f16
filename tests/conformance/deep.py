"""A deep run: many conformance models, each on one of the solvers that take it, in turn.

    python -m tests.conformance.deep --models 20000

It exits with 1 if any result is false. An exact solver that leaves a gap is counted apart.
"""

import argparse
import sys
from collections import Counter

from modelspec.run.registry import all_solvers, refusal
from modelspec.run.supervisor import Settings, Supervisor
from tests.conformance.cases import case_and_model, families
from tests.conformance.checks import check_result


def outcome(family, seed, only):
    case, model = case_and_model.__wrapped__(family, seed)
    solvers = [
        s for s in all_solvers() if refusal(s, model) is None and s.name in (only or [s.name])
    ]
    if not solvers:
        return "not taken", ""
    solver = solvers[seed % len(solvers)]
    settings = Settings(time_limit=120 if solver.exact or solver.quick else 0.05, threads=1)
    try:
        # In this process, which spares a fork for each model.
        result = Supervisor(model, solver, settings).run_here()
        check_result(solver, case, model, result)
    except AssertionError as error:
        word = "unproved" if "too few proofs" in str(error) else "FALSE"
        found = f"{result.status} {result.objectives} within {result.bounds}"
        return word, f"{solver.name}: {found}, optimum {case.optimum} {result.warnings} {error}"
    except Exception as error:
        return "FALSE", f"{solver.name}: {error!r}"
    is_open = solver.exact and result.status == "feasible"
    return "unproved, with a warning" if is_open else "right", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--families", nargs="*", help="by default all")
    parser.add_argument("--solvers", nargs="*", help="by default all")
    options, counts = parser.parse_args(), Counter()
    chosen = [f for f in families() if f.__name__ in (options.families or [f.__name__])]
    for number in range(options.models):
        family, seed = chosen[number % len(chosen)], options.first_seed + number // len(chosen)
        word, detail = outcome(family, seed, options.solvers)
        counts[word] += 1
        if detail:
            print(f"{word}: {family.__name__} {seed}, {detail}", flush=True)
    print(dict(counts))
    return int("FALSE" in counts)


if __name__ == "__main__":
    sys.exit(main())
