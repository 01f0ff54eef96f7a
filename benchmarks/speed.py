"""Large sparse systems: nlsolve with no tuning, beside PETSc's settings, SciPy and a hand-written loop.

    python benchmarks/speed.py [--cases CASE ...] [--solvers SOLVER ...]

Each solve runs alone, in a process of its own. docs/benchmarks.md gives the method.
"""

import argparse
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from cases import CASES
from contestant import PETSC_SETTINGS, SOLVERS

HEADLINE = ["bratu-255", "convection-255", "bratu-1023", "convection-1023"]
NO_PATTERN = ["bratu-255", "convection-255"]
ROUNDS = 3  # for the finalists, in turn, so that a busy spell of the machine hits them alike


def find_petsc():
    """Return a Python that has petsc4py and its environment: this one, or Debian's."""
    candidates = [(sys.executable, {})]
    candidates += [
        ("/usr/bin/python3", {"PETSC_DIR": str(p)}) for p in Path("/usr/lib/petscdir").glob("*/*-real")
    ]
    for python, extra in candidates:
        command = [python, "-c", "import scipy; from petsc4py import PETSc"]
        if subprocess.run(command, env=os.environ | extra, capture_output=True).returncode == 0:
            return python, extra
    return None


def measure(case, solver, threads, interpreter, limit):
    python, extra = interpreter
    environment = (
        os.environ | extra | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    )
    command = [python, str(Path(__file__).with_name("contestant.py")), case, solver]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        process.stdout.readline()  # "ready": the problem is built
        try:
            process.wait(limit)
        except subprocess.TimeoutExpired:
            process.kill()
            return {"note": f"stopped after {limit:.0f} s"}
        if process.returncode:
            return {"note": "raised an error, or is not installed"}
        record = json.loads(process.stdout.read().splitlines()[-1])
    return record if record.pop("solved") else {"note": "did not converge"}


def summarise(rows):
    """Print our time beside the best PETSc setting's, and the targets."""
    runs = pd.DataFrame(rows, columns=["case", "solver", "seconds", "MB", "nfev", "F units"])
    seconds = runs.pivot_table(index="case", columns="solver", values="seconds", sort=False)
    petsc = seconds.filter(like="petsc").dropna(how="all")
    if petsc.empty or "nlsolve" not in seconds:
        return
    table = runs[runs.solver == "nlsolve"].set_index("case")[["seconds", "MB", "nfev", "F units"]]
    table = table.assign(best=petsc.idxmin(axis=1), its=petsc.min(axis=1))
    table["ratio"] = table.seconds / table.its
    print(table.to_string(float_format="{:.3g}".format))
    if set(HEADLINE) <= set(table.index):
        print(f"Geometric mean of the four headline ratios: {table.ratio[HEADLINE].prod() ** 0.25:.2f}")
        for name in ("bratu", "convection"):
            growth = table.seconds[f"{name}-1023"] / table.seconds[f"{name}-255"] / (1023 / 255) ** 2
            print(f"{name}: from 255² to 1023², time grows {growth:.2f} times as fast as n")


def race(case, solvers, threads, petsc):
    """Run every solver once, and the finalists again. Return each one's fastest run."""
    best, limit = {}, 300

    def enter(solver):
        interpreter = petsc if solver in PETSC_SETTINGS else (sys.executable, {})
        record = {"seconds": math.inf, **measure(case, solver, threads, interpreter, limit)}
        best[solver] = min(best.get(solver, record), record, key=lambda run: run["seconds"])
        return min((best[name]["seconds"] for name in PETSC_SETTINGS if name in best), default=math.inf)

    for solver in solvers:
        fastest_petsc = enter(solver)
        limit = max(6, min(300, 1.5 * fastest_petsc, 15 * best[solvers[0]]["seconds"]))
    close = [s for s in PETSC_SETTINGS if s in best and best[s]["seconds"] < 1.5 * fastest_petsc]
    for solver in (ROUNDS - 1) * ([s for s in solvers if s.startswith("nlsolve")] + close):
        enter(solver)
    for solver, run in best.items():
        line = run.get("note") or "{seconds:8.3f} s {MB:6.0f} MB {nfev:6d} calls {F units:7.0f} F".format(
            **run
        )
        print(f"{case:20}{solver:20}{line}", flush=True)
    return [{"case": case, "solver": solver, **run} for solver, run in best.items() if "note" not in run]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), metavar="SOLVER")
    arguments = parser.parse_args()
    solvers, petsc = [solver for solver in SOLVERS if solver in arguments.solvers], find_petsc()
    if petsc is None:
        print("PETSc is skipped: petsc4py is not installed (on Debian: python3-petsc4py and python3-scipy).")
        solvers = [solver for solver in solvers if solver not in PETSC_SETTINGS]
    rows, winners = [], {}
    print("One thread")
    for case in arguments.cases:
        finished = race(
            case, [s for s in solvers if s != "nlsolve-no-pattern" or case in NO_PATTERN], 1, petsc
        )
        ranked = [run["solver"] for run in sorted(finished, key=lambda run: run["seconds"])]
        rows, winners[case] = rows + finished, [s for s in ranked if s in PETSC_SETTINGS][:1]
    summarise(rows)
    print("Two threads: nlsolve, and the PETSc setting that won with one")
    summarise([run for case, winner in winners.items() for run in race(case, ["nlsolve", *winner], 2, petsc)])


if __name__ == "__main__":
    main()
