import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster
from pandas.testing import assert_frame_equal

from nlsolve import problems, solve
from nlsolve.study import sweep

CASES = {(lam, m): (problems.convection_diffusion(9, lam), m) for lam in (10, 40) for m in ("ndng", "dnlv")}


def swept(executor, seed=0, before=lambda: None):
    def experiment(problem, method):  # a local function, as one in a notebook is
        before()
        result = solve(problem.fun, problem.x0, method=method, jac_sparsity=problem.pattern)
        return {"nfev": result.nfev, "norm": result.history[-1].residual_norm}

    return sweep(experiment, CASES, draws=2, seed=seed, executor=executor).drop(columns="seconds")


def test_processes_and_threads_give_the_serial_result():
    with ThreadPoolExecutor(3) as threads:
        for executor in (2, threads):
            assert_frame_equal(swept(executor), swept(1), check_exact=True)


def test_the_seed_moves_the_perturbed_runs_alone_and_only_slightly():
    first, second = swept(1), swept(1, seed=1)
    assert first.loc[0].equals(second.loc[0]) and not first.loc[1].equals(second.loc[1])
    assert first.norm.to_numpy() == pytest.approx(second.norm.to_numpy(), abs=1e-7)


def test_an_error_names_its_case():
    with pytest.raises(ZeroDivisionError) as caught:
        sweep(lambda x: {"y": 1 / x}, {("a", "b"): (1,), ("c", "d"): (0,)}, executor=2)
    assert "('c', 'd')" in caught.value.__notes__[0]


def test_a_dask_cluster_gives_the_same_after_losing_a_worker(tmp_path):
    log = tmp_path / "runs"

    def die_once_midway():
        with log.open("a") as file:
            print(os.getpid(), file=file)
        time.sleep(0.05)
        if len(log.read_text().split()) >= 5 and not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            os._exit(1)

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **settings) as cluster:
        result = swept(cluster.scheduler_address, before=die_once_midway)
    assert_frame_equal(result, swept(1), check_exact=True)
    assert len(log.read_text().split()) > len(result) and str(os.getpid()) not in log.read_text().split()
