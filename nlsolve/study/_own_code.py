"""The user's own modules, which change while a notebook is open. Workers must see them as we do."""

import contextlib
import functools
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

_Key = TypeVar("_Key")
_REGISTRY = threading.Lock()  # cloudpickle's list of what it pickles by value is global


@dataclass(frozen=True)
class Snapshot:
    """What a worker takes over when it starts, and would never read again."""

    surroundings: tuple[Any, ...]  # the folder, the path and the environment
    imports: dict[str, object]  # each module's spec, which a reload replaces
    files: dict[str, tuple[int, int]]  # the time and size of each source file

    @classmethod
    def take(cls) -> "Snapshot":
        """Look at what is imported, and at the files that an experiment could import from this folder."""
        modules, files = _own_modules(), {}
        for file in [*(vars(module)["__file__"] for module in modules.values()), *Path.cwd().glob("*.py")]:
            with contextlib.suppress(OSError):
                status = os.stat(file)
                files[str(file)] = (status.st_mtime_ns, status.st_size)
        imports = {name: vars(module).get("__spec__") for name, module in modules.items()}
        return cls((os.getcwd(), list(sys.path), dict(os.environ)), imports, files)

    def outdates(self, old: "Snapshot") -> bool:
        """Whether anything has changed. A module that is new here will be new to the workers too."""
        reloaded = any(self.imports.get(name, spec) is not spec for name, spec in old.imports.items())
        edited = any(self.files.get(file, status) != status for file, status in old.files.items())
        return reloaded or edited or self.surroundings != old.surroundings


def pickled_for_workers(tasks: Mapping[_Key, Any]) -> dict[_Key, bytes]:
    """Pickle the user's functions and constants as they are in memory, whatever their files hold by now."""
    with _REGISTRY:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [m for name, m in _own_modules().items() if name not in registered and _can_be_copied(m)]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            # A module may hold anything, a lock or an open file for one. Workers then import it instead.
            with contextlib.suppress(Exception):
                return {key: cloudpickle.dumps(task) for key, task in tasks.items()}
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return {key: cloudpickle.dumps(task) for key, task in tasks.items()}


def _can_be_copied(module: ModuleType) -> bool:
    """A class is not copied: an instance sent back would replace the methods of the original."""
    name, contents = module.__name__, vars(module)
    has_classes = any(isinstance(value, type) and value.__module__ == name for value in contents.values())
    return not (has_classes or "__path__" in contents or name.startswith("nlsolve."))


def _own_modules() -> dict[str, ModuleType]:
    """Return the modules whose source lies outside Python's library and its installed packages."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if isinstance(file, str) and file.endswith(".py") and not file.startswith(_installed()):
            found[name] = module
    return {name: m for name, m in found.items() if name == m.__name__ != "__main__"}


@functools.cache
def _installed() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders.append(str(Path(cloudpickle.__file__).parents[1]))
    return tuple(os.path.join(folder, "") for folder in folders)
