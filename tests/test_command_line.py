import json
import os
import signal
import subprocess
import sys
import sysconfig
import time
import venv

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from nlsolve._cli.inputs import read_yaml
from nlsolve._cli.main import main

TABLE = """import pandas as pd
from nlsolve.study import Reproduction
paper = Reproduction("kelley", tol=tol, lambdas=lambdas, progress=progress)
paper.compare("Section 8.4.1", pd.DataFrame({("two-point", "nsola"): {"iterations": 7}}).T)
paper.claim("<b>A claim</b>", True, "")"""


def write(folder, name, code):
    cells = [
        new_code_cell("tol = None\nlambdas = [1]\nprogress = True", metadata={"tags": ["parameters"]}),
        new_markdown_cell("An erratum: $x^2$.", metadata={"tags": ["erratum"]}),
        new_code_cell(code),
        new_code_cell("done = True"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / f"01_{name}.ipynb")


def command(folder, *words):
    return [
        sys.executable,
        "-m",
        "nlsolve",
        "reproduce",
        "--notebooks",
        folder,
        "--out",
        folder / "out",
        *words,
    ]


def reproduce(folder, *words):
    return subprocess.run(command(folder, *words), capture_output=True, text=True)


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "failed" not in path.name
    }


@pytest.fixture
def reported(tmp_path):
    """A folder with one notebook, and its report in out/."""
    write(tmp_path, "kelley", TABLE)
    assert reproduce(tmp_path).returncode == 0
    return tmp_path


def test_a_failure_spares_the_report_and_a_rerun_keeps_the_rest(reported):
    out, before = reported / "out", contents(reported / "out")
    index = (out / "index.html").read_text()
    assert "&lt;b&gt;A claim" in index and "<math" in index and "BLAS" in index
    assert pd.read_csv(out / "results.csv").verdict[0] == "exact"

    write(reported, "kelley", "1 / 0")
    failed = reproduce(reported, "-p", "tol", "1e-3")
    assert failed.returncode == 1 and "cell 3, which begins `1 / 0`" in failed.stderr
    assert "ZeroDivisionError" in failed.stderr and contents(out) == before

    write(reported, "kelley", "import sys; sys.exit(0)")
    write(reported, "other", "assert (tol, lambdas, progress) == (1e-8, [-100, 50], False)")
    (reported / "p.yaml").write_bytes("tol: 1e-8\r\nprogress: false\r\nlambdas: 3\r\n".encode("utf-16"))
    mixed = reproduce(reported, "-f", reported / "p.yaml", "-p", "lambdas", "-1e2,50")
    assert mixed.returncode == 1 and "other: done" in mixed.stdout
    assert (out / "results.csv").read_bytes() == before[out / "results.csv"]
    assert "other.html" in (out / "index.html").read_text() and "A claim" in (out / "index.html").read_text()


def test_an_interrupt_names_the_cell_and_spares_the_report(reported):
    before = contents(reported / "out")
    write(reported, "kelley", "import os, time\nopen('pid', 'w').write(str(os.getpid()))\ntime.sleep(600)")
    with subprocess.Popen(command(reported), stderr=subprocess.PIPE, text=True) as process:
        while not (reported / "pid").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "interrupted in cell 3" in errors
    assert contents(reported / "out") == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-p", "grdi", "7"], "Did you mean 'grid'"),
        (["-p", "grid", "seven"], "grid must be an integer"),
        (["nina", "-p", "grid", "7"], "parameter of nina"),
        (["kely"], "Did you mean 'kelley'"),
        (["-f", "missing.yaml"], "missing.yaml"),
    ],
)
def test_bad_input_stops_before_anything_runs(tmp_path, capsys, words, message):
    assert main(["reproduce", *words, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["index.html", "results.csv", "start.html"])
def test_someone_elses_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert main(["reproduce", "start", "--out", str(tmp_path)]) == 2
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_parameter_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "p.yaml").write_bytes("tol: 1e-8  # café\r\nlambdas: [50, 100]\r\n".encode(encoding))
    assert read_yaml(tmp_path / "p.yaml") == {"tol": "1e-8", "lambdas": ["50", "100"]}


@pytest.mark.parametrize("text", ["grid: 7\ngrid: 9", "grid = 7", "lambdas: [50"])
def test_a_faulty_parameter_file_is_named(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(ValueError, match=r"p\.yaml"):
        read_yaml(tmp_path / "p.yaml")


def test_copy_overwrites_nothing(tmp_path):
    (tmp_path / "00_start.ipynb").write_text("mine")
    assert main(["copy", str(tmp_path)]) == 0
    assert (tmp_path / "00_start.ipynb").read_text() == "mine" and len(list(tmp_path.iterdir())) == 7


def test_the_wheel_runs_anywhere_on_its_own_python(checkout, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=checkout, check=True
    )
    venv.create(tmp_path / "env", symlinks=True)
    python, (wheel,) = tmp_path / "env" / "bin" / "python", tmp_path.glob("*.whl")
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel],
        check=True,
    )
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))  # so that no network is needed
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "", "language": "python"})
    )

    environment = os.environ | {"JUPYTER_PATH": str(tmp_path / "jupyter")}
    words = ["reproduce", "ndng", "-p", "grid", "9", "-p", "draws", "0", "-p", "lambdas", "[50]"]
    subprocess.run([python.with_name("nlsolve"), *words], cwd=tmp_path, env=environment, check=True)
    results = pd.read_csv(tmp_path / "build" / "report" / "results.csv")
    assert results.verdict.isna().all() and results.computed.notna().all() and len(results) > 100
