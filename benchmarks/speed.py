"""Large systems: nlsolve with no tuning, beside PETSc at the best of its settings for each case.

    python benchmarks/speed.py [--petsc PYTHON] [--cases CASE ...]

Each solve runs on one thread, in a process of its own. docs/benchmarks.md gives the method.
"""

import argparse
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

from cases import CASES, GRID_CASES
from contestant import PETSC_SETTINGS
from fields import FIELDS, GRIDS, POWER_GRIDS
from nonlinear import NONLINEAR

LIMIT = 25.0  # CPU seconds for one solve
HUGE = {"bratu-1023", "convection-1023"}  # a million unknowns in two dimensions, with four times the limit
RETIMINGS, BRIEF = 2, 0.1  # a solve of fewer seconds than this is timed so many more times
SLACK, START = 1.3, 0.05  # a factor and seconds beyond the best time: a process's first solve is its slowest


def measure(python, case, solver, limit):
    """Return one process's record. Its time is infinite unless it solved the case."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [python, str(Path(__file__).with_name("contestant.py")), case, solver, str(limit)]
    process = subprocess.run(command, env=environment, encoding="utf-8", capture_output=True)
    if hasattr(signal, "SIGPROF") and process.returncode == -signal.SIGPROF:
        record = {"seconds": math.inf, "note": f"stopped after {limit:.2f} s"}
    elif process.returncode:
        record = {"seconds": math.inf, "note": f"error: {process.stderr.strip()[-80:]!r}"}
    else:
        record = json.loads(process.stdout.splitlines()[-1])
        if not record.pop("solved"):
            record = {"seconds": math.inf, "note": "did not converge"}
    print(case, solver, record, file=sys.stderr, flush=True)
    return record


def best_petsc(case, arguments):
    """Return the fastest setting and its time. A setting is stopped once it is slower than the best."""
    winner, best = f"none in {arguments.peer_limit:g} s", math.inf
    for setting in arguments.settings:
        seconds = measure(arguments.petsc, case, setting, min(arguments.peer_limit, SLACK * best + START))[
            "seconds"
        ]
        if seconds < best:
            winner, best = setting, seconds
    return winner, best


def race(case, arguments):
    """Print a row of the table. Return our time, our time from F alone, and PETSc's."""
    limit = 4 * LIMIT if case in HUGE else LIMIT
    told, alone = (measure(sys.executable, case, name, limit) for name in ("nlsolve", "nlsolve-alone"))
    winner, peer = best_petsc(case, arguments) if arguments.petsc else ("not run", math.inf)
    for _ in range(RETIMINGS if peer < BRIEF else 0):  # in turns, since the machine's speed drifts
        told = min(told, measure(sys.executable, case, "nlsolve", limit), key=lambda run: run["seconds"])
        peer = min(peer, measure(arguments.petsc, case, winner, limit)["seconds"])
    times = told["seconds"], alone["seconds"], peer
    ours, ours_alone, theirs = (f"{t:.3g}" if t < math.inf else "-" for t in times)
    ratio = f"{times[0] / peer:.2f}" if peer < math.inf else "-"
    cells = case, ours, told.get("nfev"), round(told.get("MB", 0)), theirs, winner, ratio, ours_alone
    print("|", " | ".join(map(str, [*cells, alone.get("nfev")])), "|", flush=True)
    return times


def summarise(title, rows):
    told, alone, peer = ([t < math.inf for t in column] for column in zip(*rows))
    print(f"{title}: of {len(rows)}, we solve {sum(told)}, from F alone {sum(alone)}, and PETSc {sum(peer)}.")
    for label, over, under in (("Ours / PETSc", 0, 2), ("From F alone / with the pattern", 1, 0)):
        ratios = [row[over] / row[under] for row in rows if row[over] + row[under] < math.inf]
        if ratios:
            print(f"  {label}: geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, metavar="CASE")
    parser.add_argument("--petsc", metavar="PYTHON", help="a Python that has petsc4py and SciPy")
    parser.add_argument("--settings", nargs="+", choices=PETSC_SETTINGS, default=list(PETSC_SETTINGS))
    parser.add_argument("--peer-limit", type=float, default=LIMIT, metavar="SECONDS")
    arguments = parser.parse_args()
    missing = [case for case in POWER_GRIDS if not (GRIDS / f"{case}.npz").exists()]
    if missing:
        print("The power grids are skipped: run benchmarks/power_grids.py first.")
    if not arguments.petsc:
        print("PETSc is skipped: name its Python with --petsc.")
    print("| Case | Seconds | Calls | MB | PETSc, s | Setting | Ours / PETSc | From F alone, s | Calls |")
    print("|---" * 9 + "|")
    times = {case: race(case, arguments) for case in arguments.cases if case not in missing}
    for title, group in (("Strongly nonlinear", NONLINEAR), ("Fields", FIELDS), ("Grids", GRID_CASES)):
        if rows := [row for case, row in times.items() if case in group]:
            summarise(title, rows)


if __name__ == "__main__":
    main()
