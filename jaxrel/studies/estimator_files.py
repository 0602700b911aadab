"""The methods of a spec, where "file.py:function" names a user's estimator."""

import dis
import importlib
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxrel.errors import DataError
from jaxrel.studies.design import Estimator


def methods_of(names: Sequence[str], folder: Path) -> dict[str, Estimator]:
    """Load the methods. A function is labelled by its name, and by its file too if names clash."""
    parts = {name: name.rpartition(":") for name in names}
    short = [function for _, _, function in parts.values()]
    folders = {(folder / file).resolve().parent for file, _, _ in parts.values() if file}
    methods: dict[str, Estimator] = {}
    for name, (file, _, function) in parts.items():
        try:
            method = _loaded((folder / file).resolve(), function, folders) if file else name
        except Exception as error:
            raise DataError(
                f"cannot load the method {name}: {type(error).__name__}: {error}"
            ) from error
        methods[function if short.count(function) == 1 else name] = method
    return methods


def _holds(folder: Path, module: str) -> bool:
    return (folder / f"{module}.py").is_file() or (folder / module).is_dir()


def _loaded(file: Path, name: str, folders: set[Path]) -> Any:
    """Load a name from a file, and then forget the sibling modules that the file imported.

    So another folder's file gets its own, and they travel to workers with the function.
    """
    folder, before = file.parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        function = runpy.run_path(str(file))[name]
    finally:
        for module in sorted(set(sys.modules) - before, reverse=True):
            top, loaded = module.split(".")[0], vars(sys.modules[module])
            place = Path(loaded.get("__file__") or next(iter(loaded.get("__path__", ())), ""))
            if place == folder / f"{top}.py" or place.is_relative_to(folder / top):
                del sys.modules[module]
        sys.path.remove(str(folder))
    if str(folder) not in sys.path:  # For imports that are made only when the function runs.
        sys.path.append(str(folder))
    steps = dis.get_instructions(function) if hasattr(function, "__code__") else ()
    for module in {step.argval.split(".")[0] for step in steps if step.opname == "IMPORT_NAME"}:
        if module and sum(_holds(other, module) for other in folders) > 1:
            raise ImportError(f"several folders hold {module}; import it at the top of the file")
    return function
