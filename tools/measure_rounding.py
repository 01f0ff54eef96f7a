"""Measure what rounding moves in each notebook, and store it in data/rounding/.

    python tools/measure_rounding.py [NAME ...] [--seeds 30] [--second-blas PYTHON] [--resume]

Each notebook is run plain, and once for each seed with F perturbed. A perturbed F does not reach the rounding
inside the linear algebra, so some runs also use other BLAS kernels.
"""

import argparse
import os
import pickle
import platform
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from nlsolve.study._measurement import is_number, summarise, write_measurement
from nlsolve.study._published import catalogue

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "rounding"
# Older x86 processors, imitated: no fused multiply-add in BLAS, and narrower vectors in NumPy's functions.
OLDER_KERNELS = ["Sandybridge", "Nehalem"] if platform.machine() == "x86_64" else []
NUMPY_FEATURES = "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"
EVERY = 5  # seeds, one of which gets older kernels; they are slower
ABSENT = ("none", "")


class Run(NamedTuple):
    python: str
    seed: int  # 0 leaves F alone
    blas: str

    @property
    def folder(self) -> Path:
        return WORK / f"{self.blas}-{self.seed}"


def plan(seeds: int, second_blas: str | None) -> list[Run]:
    runs = [Run(sys.executable, 0, blas) for blas in ["native", *OLDER_KERNELS]]
    if second_blas:
        runs += [Run(second_blas, seed, "second") for seed in (0, 1, 2)]
    for seed in range(1, seeds + 1):
        is_older = OLDER_KERNELS and seed % EVERY == 0
        runs.append(Run(sys.executable, seed, OLDER_KERNELS[seed % 2] if is_older else "native"))
    return runs


def carry_out(run: Run, names: list[str]) -> None:
    environment = os.environ | {"NLSOLVE_ROUNDING": str(run.seed), "PYTHONPATH": str(ROOT)}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if run.blas in OLDER_KERNELS:
        environment |= {"OPENBLAS_CORETYPE": run.blas, "NPY_DISABLE_CPU_FEATURES": NUMPY_FEATURES}
    run.folder.mkdir(parents=True, exist_ok=True)
    command = [run.python, ROOT / "tools" / "single_run.py", run.folder, *names]
    subprocess.run(command, env=environment, check=True)
    print(f"{run.folder.name}: done", flush=True)


def store(name: str, runs: list[Run]) -> None:
    seen = [pickle.loads((run.folder / f"{name}.seen").read_bytes()) for run in runs]
    spreads = {}
    for place in dict.fromkeys(place for one in seen for place in one):
        values, likes = zip(*(one.get(place, ABSENT) for one in seen))
        is_count_or_word = all(not is_number(value) or value == int(value) for value in values)
        if place.kind != "run" or is_count_or_word:  # a run is not chaotic for the last digits of its norm
            spreads[place] = summarise(values, max(likes))
    write_measurement(name, spreads)
    moving = sum(spread.sensitive for spread in spreads.values())
    print(f"{name}: rounding moves {moving} of {len(spreads)} numbers, in {len(runs)} runs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="notebooks; none means all")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--second-blas", metavar="PYTHON", help="a Python whose NumPy has another BLAS")
    parser.add_argument("--resume", action="store_true", help="reuse runs; only if no algorithm has changed")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    names = arguments.names or list(catalogue())
    if not arguments.resume:
        shutil.rmtree(WORK, ignore_errors=True)
    runs = plan(arguments.seeds, arguments.second_blas)
    with ThreadPoolExecutor(arguments.processes) as pool:
        list(pool.map(lambda run: carry_out(run, names), runs))
    for name in names:
        store(name, runs)


if __name__ == "__main__":
    main()
