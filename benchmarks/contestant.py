"""One solver on one case, in a process of its own: python contestant.py CASE SOLVER LIMIT.

It prints one line of JSON. A solve that takes more than LIMIT seconds of CPU time ends the process,
except on Windows, which has no timer for that and reports no memory either.
"""

import json
import signal
import sys
import time

import numpy as np
import scipy.sparse as sp
from cases import build

REDUCTION = 1e-9
DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}
PETSC_SETTINGS = {
    "ilu-ew": {"ksp_type": "bcgs", "pc_type": "ilu", "pc_factor_levels": 2, "snes_ksp_ew": True},
    "lu": DIRECT,
    "hypre-ew": {"pc_type": "hypre", "snes_ksp_ew": True},
    "umfpack": DIRECT | {"pc_factor_mat_solver_type": "umfpack"},
    "hypre": {"pc_type": "hypre"},
    "default": {},
    "matrix-free": {"snes_mf": True},
    "matrix-free-ew": {"snes_mf": True, "snes_ksp_ew": True},
}


def ours(name):
    import pyamg  # noqa: F401  (imports are outside the clock for every solver)

    import nlsolve

    given = name == "nlsolve"
    return lambda fun, x0, pattern, tol: (
        nlsolve.solve(fun, x0, tol=tol, jac_sparsity=pattern if given else None).x
    )


def petsc(name):
    from petsc4py import PETSc

    for key, value in PETSC_SETTINGS[name].items():
        PETSc.Options()[key] = value

    def solve(fun, x0, pattern, tol):
        x = PETSc.Vec().createWithArray(x0.copy(), comm=PETSc.COMM_SELF)

        def residual(_, at, out):
            out.array[:] = fun(at.array_r)

        snes = PETSc.SNES().create(PETSc.COMM_SELF)
        snes.setFunction(residual, x.duplicate())
        if "snes_mf" not in PETSC_SETTINGS[name]:
            pattern = sp.csr_matrix(np.ones((x0.size, x0.size))) if pattern is None else pattern
            indices = pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType)
            J = PETSc.Mat().createAIJ(pattern.shape, csr=(*indices, pattern.data), comm=PETSc.COMM_SELF)
            snes.setJacobian(None, J)
            snes.setUseFD(True)  # coloured differences on J's pattern
        snes.setTolerances(atol=tol, rtol=0, stol=0, max_it=200)
        snes.setMaxFunctionEvaluations(10**8)
        snes.setFromOptions()
        snes.solve(None, x)
        return x.array

    return solve


SOLVERS = {"nlsolve": ours, "nlsolve-alone": ours, **dict.fromkeys(PETSC_SETTINGS, petsc)}


def limit_cpu_time(seconds):
    """End the process after so much more CPU time. Zero lifts the limit."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)


def peak_megabytes():
    if sys.platform == "win32":
        return 0
    import resource

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def main(case, name, limit):
    solve, (fun, x0, pattern) = SOLVERS[name](name), build(case)
    tol, times, solved = REDUCTION * np.linalg.norm(fun(x0)), [], True

    def counted(x):
        nonlocal calls
        calls += 1
        return fun(x)

    while solved and len(times) < 5 and sum(times) < 0.5:  # the best of a few, where a solve is short
        limit_cpu_time(float(limit))
        calls, start = 0, time.thread_time()  # while that timer runs, process_time moves in steps of 4 ms
        x = solve(counted, x0, pattern, tol)
        times.append(time.thread_time() - start)
        limit_cpu_time(0)
        solved = bool(np.linalg.norm(fun(x)) <= tol)
    print(json.dumps({"seconds": min(times), "nfev": calls, "MB": peak_megabytes(), "solved": solved}))


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main(*sys.argv[1:])
