"""Runs each notebook from a clean kernel. With --save, they keep their new outputs."""

import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"


def main(arguments: list[str]) -> None:
    os.environ["JAXREL_PROGRESS"] = "off"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    names = [name for name in arguments if name != "--save"]
    for path in sorted(FOLDER.glob("*.ipynb")):
        if names and not any(name in path.name for name in names):
            continue
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=FOLDER)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
        if "--save" in arguments:
            for cell in notebook.cells:  # Other libraries' warnings hold local paths.
                if cell.cell_type == "code":
                    cell.outputs = [item for item in cell.outputs if item.get("name") != "stderr"]
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main(sys.argv[1:])
