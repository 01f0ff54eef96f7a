"""One timed solve, in a process of its own: python contestant.py CASE SOLVER. Prints one line of JSON."""

import json
import resource
import sys
import time
import timeit

import numpy as np
import scipy.sparse as sp
from cases import CASES

REDUCTION = 1e-9
PETSC_SETTINGS = {
    "petsc-hypre": {"pc_type": "hypre"},
    "petsc-hypre-ew": {"pc_type": "hypre", "snes_ksp_ew": True},
    "petsc-default": {},
    "petsc-lu": {"ksp_type": "preonly", "pc_type": "lu"},
    "petsc-umfpack": {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "umfpack"},
    "petsc-ilu": {"ksp_type": "bcgs", "pc_type": "ilu", "pc_factor_levels": 2, "snes_ksp_ew": True},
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
        indices = pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType)
        J = PETSc.Mat().createAIJ(pattern.shape, csr=(*indices, pattern.data), comm=PETSc.COMM_SELF)
        x, f = J.createVecs()
        x.array[:] = x0

        def residual(_, at, out):
            out.array[:] = fun(at.array_r)

        snes = PETSc.SNES().create(PETSc.COMM_SELF)
        snes.setFunction(residual, f)
        snes.setJacobian(None, J)
        snes.setUseFD(True)  # coloured differences on J's pattern
        snes.setTolerances(atol=tol, rtol=0, stol=0, max_it=200)
        snes.setFromOptions()
        snes.solve(None, x)
        return x.array

    return solve


def scipy_krylov(_):
    from scipy.optimize import root

    def solve(fun, x0, pattern, tol):
        options = {"fatol": tol, "tol_norm": np.linalg.norm, "maxiter": 200}
        return root(fun, x0, method="krylov", options=options).x

    return solve


def splu_loop(_):
    """Damped Newton with coloured differences and a fresh default splu at each step."""
    from pyamg.graph import vertex_coloring
    from scipy.sparse.linalg import splu

    def solve(fun, x, pattern, tol):
        colour, entries, f = vertex_coloring((pattern.T @ pattern).tocsr()), pattern.tocoo(), fun(x)
        for _ in range(200):
            if np.linalg.norm(f) <= tol:
                break
            changes = np.array([fun(x + 1.5e-8 * (colour == c)) - f for c in range(colour.max() + 1)])
            J = sp.csc_matrix(
                (changes[colour[entries.col], entries.row] / 1.5e-8, (entries.row, entries.col))
            )
            d, size = splu(J).solve(-f), np.linalg.norm(f)
            while not np.linalg.norm(f := fun(x + d)) < size and d.any():
                d /= 2
            x = x + d
        return x

    return solve


SOLVERS = {
    "nlsolve": ours,
    "nlsolve-no-pattern": ours,
    **dict.fromkeys(PETSC_SETTINGS, petsc),
    "scipy-krylov": scipy_krylov,
    "splu-loop": splu_loop,
}


def main(case, name):
    solve, (fun, pattern) = SOLVERS[name](name), CASES[case]()
    pattern.sort_indices()
    x0 = np.zeros(pattern.shape[0])
    tol, times = REDUCTION * np.linalg.norm(fun(x0)), []

    def counted(x):
        nonlocal calls
        calls += 1
        return fun(x)

    print("ready", flush=True)
    while len(times) < 5 and sum(times) < 1:  # the best of a few, where a solve is short
        calls, start = 0, time.perf_counter()
        x = solve(counted, x0, pattern, tol)
        times.append(time.perf_counter() - start)
    record = {"seconds": min(times), "nfev": calls, "solved": bool(np.linalg.norm(fun(x)) <= tol)}
    record["MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    record["F units"] = min(times) / min(timeit.repeat(lambda: fun(x), number=1, repeat=20))
    print(json.dumps(record))


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main(*sys.argv[1:])
