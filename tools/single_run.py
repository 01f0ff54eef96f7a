"""Run a notebook's code once, in this process, and return every number that it shows.

The environment variable NLSOLVE_ROUNDING picks the perturbation. measure_rounding.py calls this as

    python tools/single_run.py FOLDER NAME...
"""

import contextlib
import hashlib
import io
import os
import pickle
import sys
from pathlib import Path
from unittest import mock

import cloudpickle
import nbformat

from nlsolve.study import Reproduction, _plots, _sweep
from nlsolve.study._published import bundled

ONE_PLAIN_RUN = {"draws": 0, "workers": 1, "progress": False}


def execute(path, before_cell=lambda number: None):
    """Run the code cells, and return the notebook's Reproduction."""
    os.environ.update(NLSOLVE_STATIC="1", NLSOLVE_REPORT="1")
    names = {"__name__": "__main__"}
    for number, cell in enumerate(nbformat.read(path, 4).cells):
        if cell.cell_type == "code":
            before_cell(number)
            exec(compile(cell.source, "<cell>", "exec"), names)
            if "parameters" in cell.metadata.get("tags", []):
                names |= ONE_PLAIN_RUN
    return next(value for value in names.values() if isinstance(value, Reproduction))


@contextlib.contextmanager
def remembered_runs(path):
    """Keep each run's result by its experiment and arguments, so that an edited notebook repeats little."""
    earlier = pickle.loads(path.read_bytes()) if path.exists() else {}
    used, run = {}, _sweep._run

    def run_once(payload, *numbers):
        key = hashlib.sha256(payload).hexdigest(), *numbers
        used[key] = earlier[key] if key in earlier else cloudpickle.dumps(run(payload, *numbers))
        return pickle.loads(used[key])

    try:
        with mock.patch.object(_sweep, "_run", run_once):
            yield used
    finally:
        path.write_bytes(pickle.dumps(earlier | used))


def main(folder, *names):
    for name in names:
        (notebook,) = bundled("notebooks").glob(f"??_{name}.ipynb")
        no_pictures = mock.patch.object(_plots, "png", lambda canvas: b"")
        with (
            remembered_runs(Path(folder, f"{name}.runs")),
            no_pictures,
            contextlib.redirect_stdout(io.StringIO()),
        ):
            paper = execute(notebook)
        Path(folder, f"{name}.seen").write_bytes(pickle.dumps(paper._measurement.seen))
        for what in paper._missed:
            print(f"{name}, in the single run {Path(folder).name}: missed {what}")


if __name__ == "__main__":
    main(*sys.argv[1:])
