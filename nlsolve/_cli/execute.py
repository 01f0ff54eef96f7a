"""Running notebooks side by side, each in a papermill process of its own, on this Python."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import loky
import yaml
from tqdm import tqdm

from ..study._plots import STATIC
from .inputs import Job, read_notebook

KERNEL = "nlsolve-reproduce"


@dataclass
class Outcome:
    """How one notebook's run ended."""

    name: str
    notebook: Any = None  # as far as it got
    seconds: float = 0.0
    failure: str = ""
    interrupted: bool = False

    def message(self, out: Path) -> str:
        """Say it in a line or a few."""
        if not self.failure:
            return f"{self.name}: done in {self.seconds:.0f} s"
        kept = f"\n  The run so far is in {out / self.name}.failed.ipynb" if self.notebook else ""
        return f"{self.name}: {self.failure}{kept}"


def run_all(jobs: list[Job], scratch: Path) -> list[Outcome]:
    """Run the jobs, one a core. After an interrupt, those that had finished are still returned whole."""
    bar = tqdm(total=sum(job.cells for job in jobs), unit="cell", disable=None, leave=False)
    runner = _Runner(scratch, bar)
    with bar, ThreadPoolExecutor(loky.cpu_count()) as pool:
        futures = [pool.submit(runner.run, job) for job in jobs]
        while not all(future.done() for future in futures):
            try:
                wait(futures, timeout=1)
            except KeyboardInterrupt:
                runner.interrupt()
    return [future.result() for future in futures]


class _Runner:
    def __init__(self, scratch: Path, bar: Any) -> None:
        self._scratch, self._bar, self._environment = scratch, bar, _environment(scratch)
        self._lock, self._interrupted = threading.Lock(), False
        self._processes: list[subprocess.Popen[str]] = []

    def interrupt(self) -> None:
        with self._lock:
            self._interrupted = True
            for process in self._processes:
                process.terminate()  # papermill then shuts its kernel down

    def run(self, job: Job) -> Outcome:
        output, settings = (self._scratch / f"{job.name}.{suffix}" for suffix in ("ipynb", "yaml"))
        settings.write_text(yaml.safe_dump(job.parameters))
        command = [sys.executable, "-P", "-m", "papermill", str(job.path), str(output), "-k", KERNEL]
        command += ["-f", str(settings), "--cwd", str(job.path.parent), "--log-output", "--no-progress-bar"]
        start, cell, last_line = time.monotonic(), 0, ""
        with self._lock:
            if self._interrupted:
                return Outcome(job.name, failure="not started, after the interrupt", interrupted=True)
            process = subprocess.Popen(
                command,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
                start_new_session=True,  # Ctrl-C reaches us alone, and we pass it on
            )
            self._processes.append(process)
        with process:
            for line in process.stdout or ():
                last_line = line.strip() or last_line
                if started := re.match(r"Executing Cell (\d+)-", line):
                    cell = int(started[1])
                    self._bar.update(cell <= job.cells)
        outcome = Outcome(job.name, seconds=time.monotonic() - start)
        try:
            outcome.notebook = read_notebook(output)
        except (ValueError, OSError):
            outcome.failure, outcome.interrupted = f"did not run: {last_line}", self._interrupted
            return outcome
        # Papermill's own notes on an error are cells too, and sys.exit(0) leaves cells unrun.
        cells = [
            c for c in outcome.notebook.cells if "papermill-error-cell-tag" not in c.metadata.get("tags", [])
        ]
        unrun = any(c.cell_type == "code" and c.source.strip() and not c.execution_count for c in cells)
        if process.returncode or unrun:
            outcome.interrupted = self._interrupted
            outcome.failure = _describe(cells, cell, self._interrupted, last_line)
        return outcome


def _describe(cells: list[Any], number: int, interrupted: bool, last_line: str) -> str:
    if not 0 < number <= len(cells):
        return "interrupted before its first cell" if interrupted else f"did not start: {last_line}"
    cell = cells[number - 1]
    errors = [f"{o.ename}: {o.evalue}" for o in cell.get("outputs", []) if o.output_type == "error"]
    place = sum("injected-parameters" not in c.metadata.get("tags", []) for c in cells[:number])
    where = f"in cell {place}, which begins `{cell.source.strip().partition(chr(10))[0]}`"
    return (
        f"interrupted {where}" if interrupted else f"failed {where}\n  {errors[0] if errors else last_line}"
    )


def _environment(scratch: Path) -> dict[str, str]:
    """Describe a kernel on this very Python, free of the user's IPython start-up files."""
    folder = scratch / "kernels" / KERNEL
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(
        json.dumps({"argv": argv, "display_name": KERNEL, "language": "python"})
    )
    ours = {"JUPYTER_PATH": str(scratch), "IPYTHONDIR": str(scratch / "ipython"), STATIC: "1"}
    return {**os.environ, **ours}
