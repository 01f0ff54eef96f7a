"""`nlsolve reproduce` and `nlsolve copy`."""

import argparse
import re
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .._core.options import unknown_name


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0, or 1 if a notebook failed, 2 for bad input, and 130 after an interrupt."""
    words = list(sys.argv[1:] if argv is None else argv)
    for i in range(2, len(words)):  # argparse would take a value such as -1e2 for a flag
        if words[i - 2] in ("-p", "--parameter") and re.match(r"-[\d.]", words[i]):
            words[i] = " " + words[i]
    arguments = _parser().parse_args(words)
    try:
        status: int = arguments.command(arguments)
    except (ValueError, OSError) as error:
        print(f"nlsolve: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("nlsolve: interrupted.", file=sys.stderr)
        return 130
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="nlsolve", description="Rerun five papers on nonlinear systems.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    reproduce = commands.add_parser("reproduce", help="run the notebooks and write the report")
    reproduce.set_defaults(command=_reproduce)
    add = reproduce.add_argument
    add(
        "names", nargs="*", metavar="NAME", help="start, kelley, dnlv, ndng, nina, luksan, comparison; or all"
    )
    add("--out", type=Path, default=Path("build/report"), metavar="DIR", help="default: build/report")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter",
    )
    add(
        "-f",
        "--parameters-file",
        type=Path,
        action="append",
        default=[],
        metavar="YAML",
        help="-p overrides it",
    )
    add("--notebooks", type=Path, metavar="DIR", help="run your own copies, from `nlsolve copy`")
    copy = commands.add_parser("copy", help="copy the notebooks to a folder, overwriting nothing")
    copy.set_defaults(command=_copy)
    copy.add_argument("folder", type=Path, metavar="DIR")
    return parser


def _reproduce(arguments: argparse.Namespace) -> int:
    from . import execute, inputs, report

    available = inputs.find_notebooks(arguments.notebooks)
    names = list(dict.fromkeys(name.lower() for name in arguments.names)) or list(available)
    for name in names:
        if name not in available:
            raise unknown_name("notebook", name, available)
    given = {
        key: value for path in arguments.parameters_file for key, value in inputs.read_yaml(path).items()
    }
    jobs = inputs.plan({name: available[name] for name in names}, given | dict(arguments.parameter))
    report.check_destination(arguments.out, names)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="nlsolve-") as scratch:
        outcomes = execute.run_all(jobs, Path(scratch))
        finished = report.update(arguments.out, outcomes)
    for outcome in outcomes:
        print(outcome.message(arguments.out), file=sys.stderr if outcome.failure else sys.stdout)
    if finished:
        print(f"The report is {arguments.out / 'index.html'}")
    return 130 if any(o.interrupted for o in outcomes) else int(any(o.failure for o in outcomes))


def _copy(arguments: argparse.Namespace) -> int:
    from .inputs import find_notebooks

    arguments.folder.mkdir(parents=True, exist_ok=True)
    for source in find_notebooks(None).values():
        target = arguments.folder / source.name
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
            print(f"Copied {target}")
        except FileExistsError:
            print(f"Kept your {target}")
    return 0
