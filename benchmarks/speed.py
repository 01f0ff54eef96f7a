"""Large sparse systems: nlsolve with no tuning, beside PETSc's settings, SciPy and a hand-written loop.

    python benchmarks/speed.py [--cases CASE ...] [--solvers SOLVER ...] [--threads 1 2]

Each solve runs alone, in a process of its own. docs/benchmarks.md gives the method.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from cases import CASES
from contestant import PETSC_SETTINGS, SOLVERS

HEADLINE = ["bratu-255", "convection-255", "bratu-1023", "convection-1023"]
NO_PATTERN = ["bratu-255", "convection-255"]
PATIENCE = 6  # a peer is stopped at this multiple of our time, and no sooner than after 10 s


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


def summarise(runs):
    """Print our time beside the best PETSc setting's, and the targets."""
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), metavar="SOLVER")
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    arguments = parser.parse_args()
    petsc = find_petsc()
    if petsc is None:
        print("PETSc is skipped: petsc4py is not installed (on Debian: python3-petsc4py and python3-scipy).")
    for threads in arguments.threads:
        print(f"\nWith {threads} thread(s)")
        rows = []
        for case in arguments.cases:
            limit = 600
            for solver in sorted(arguments.solvers, key=list(SOLVERS).index):
                interpreter = petsc if solver in PETSC_SETTINGS else (sys.executable, {})
                if interpreter is None or (solver == "nlsolve-no-pattern" and case not in NO_PATTERN):
                    continue
                record = measure(case, solver, threads, interpreter, limit)
                if solver == "nlsolve" and "seconds" in record:
                    limit = max(10, PATIENCE * record["seconds"])
                rows.append({"case": case, "solver": solver, "seconds": float("nan"), **record})
                line = record.get(
                    "note"
                ) or "{seconds:8.3f} s {MB:6.0f} MB {nfev:6d} calls {F units:7.0f} F".format(**record)
                print(f"{case:20}{solver:20}{line}", flush=True)
        summarise(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
