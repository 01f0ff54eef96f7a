"""Which notebooks to run, and with which parameters. Everything is checked before anything runs."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import yaml

from .._core.options import unknown_name
from ..study._parameters import READERS, read_parameter
from ..study._published import bundled


@dataclass(frozen=True)
class Job:
    """A notebook to run."""

    name: str
    path: Path
    parameters: dict[str, Any]
    cells: int


def find_notebooks(folder: Path | None) -> dict[str, Path]:
    """Return the notebooks by NAME: 03_ndng.ipynb is "ndng"."""
    folder = folder or bundled("notebooks")
    paths = sorted(folder.glob("[0-9][0-9]_*.ipynb"))
    if not paths:
        raise ValueError(f"{folder} holds no notebook with a name like 03_ndng.ipynb.")
    return {path.stem[3:].lower(): path.resolve() for path in paths}


def read_notebook(path: Path) -> Any:
    """Read a notebook, or raise an error that names the file."""
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} cannot be read as a notebook: {str(error).splitlines()[0]}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a file of parameters. Values stay text, since YAML 1.1 misreads 1e-8 and 010."""
    raw = path.read_bytes()
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes it
    text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace").replace("\xa0", " ").expandtabs(2)
    try:
        node, values = yaml.compose(text, yaml.BaseLoader), yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not values:
        return {}
    if not isinstance(values, dict):
        raise ValueError(f"{path} must hold lines of the form 'name: value'.")
    names = [key.value for key, _ in node.value]
    if len(names) > len(values):
        raise ValueError(f"{path} sets {max(names, key=names.count)} more than once.")
    return values


def plan(notebooks: Mapping[str, Path], given: Mapping[str, Any]) -> list[Job]:
    """Give each notebook the parameters that it declares. One that none declares is an error."""
    cells = {name: read_notebook(path).cells for name, path in notebooks.items()}
    declared = {name: _declared(cells[name]) for name in notebooks}
    known = list(dict.fromkeys(key for keys in declared.values() for key in keys))
    for key in given:
        if key not in known:
            raise unknown_name(f"parameter of {', '.join(notebooks)}:", key, known)
    # A parameter that users added to their own copy is passed on as text.
    values = {key: read_parameter(key, value) if key in READERS else value for key, value in given.items()}
    return [
        Job(name, path, {key: values[key] for key in declared[name] if key in values}, len(cells[name]))
        for name, path in notebooks.items()
    ]


def _declared(cells: list[Any]) -> list[str]:
    """Papermill's own inspection skips a line whose comment holds an equals sign."""
    source = "\n".join(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
    return re.findall(r"^(\w+)\s*[:=]", source, re.MULTILINE)
