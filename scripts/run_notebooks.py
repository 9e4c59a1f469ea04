"""Execute the tutorial notebooks with this interpreter, and check what they would publish.

    python scripts/run_notebooks.py [--save] [NOTEBOOK ...]

Each notebook runs in an empty temporary folder. It fails if a cell raises or writes to standard
error, or if it holds an absolute path, a widget or a timestamp, or is too large. Both the saved
notebook and the fresh one are checked. `--save` replaces the saved one, if the fresh one passes.
"""

import argparse
import base64
import io
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from PIL import Image

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
MAX_BYTES = 400_000
CELL_SECONDS = 600
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
FORBIDDEN = {
    # What may precede the first slash rules out URLs, relative paths and closing tags.
    "an absolute path": re.compile(
        r"(?<![\w.:/<*)}\]~-])/[A-Za-z_.][\w.-]*/[\w./-]+|\b[A-Z]:\\\w+"
    ),
    "a timestamp": re.compile(r"\d{4}-\d\d-\d\d[T ](?!00:00)\d\d:\d\d:\d\d"),
    "a progress bar": re.compile(r"<progress|━|\r(?!\n)"),
}


def execute(notebook: NotebookNode) -> None:
    """Run all cells in place, and drop the metadata that describes this machine or this run."""
    # With no folders to search, "python3" is this interpreter and not a kernel of the user's.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if os.name == "posix":
        manager.transport = "ipc"
    client = NotebookClient(
        notebook,
        km=manager,
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
        store_widget_state=False,
    )
    # `!snmabayes` must find the command of this environment, even if that is not activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        if manager.transport == "ipc":
            manager.ip = str(Path(folder) / "kernel")
        client.execute(cwd=folder, env=os.environ | {"PATH": path}, cleanup_kc=True)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = NotebookNode()
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = shrink(output.data["image/png"])


def shrink(png: str) -> str:
    """A base64 PNG in 256 colours, which is all that a chart needs, at under half the size."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    packed = io.BytesIO()
    image.quantize(256, dither=Image.Dither.NONE).save(packed, "png", optimize=True)
    return base64.b64encode(packed.getvalue()).decode()


def texts(cell: NotebookNode) -> Iterator[str]:
    """A cell's source and outputs, apart from the images."""
    yield cell.source
    for output in cell.get("outputs", []):
        yield output.get("text", "")
        for kind, value in output.get("data", {}).items():
            if kind not in ("image/png", "image/jpeg"):
                yield value if isinstance(value, str) else json.dumps(value)


def faults(notebook: NotebookNode) -> Iterator[str]:
    """Everything that makes an executed notebook unfit to commit."""
    size = len(nbformat.writes(notebook).encode())
    if size > MAX_BYTES:
        yield f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}; drop or shrink a figure"
    if notebook.metadata != METADATA or any(cell.metadata for cell in notebook.cells):
        yield "it holds an editor's metadata; --save removes that"
    for number, cell in enumerate(notebook.cells, start=1):
        if cell.cell_type == "code" and cell.execution_count is None:
            yield f"cell {number} was not run; --save runs it"
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                yield f"cell {number} raised {output.ename}"
            if output.get("name") == "stderr":
                yield f"cell {number} wrote to standard error: {output.text.strip()[:400]}"
            if any("widget" in kind for kind in output.get("data", {})):
                yield f"cell {number} holds a widget"
        text = "\n".join(texts(cell))
        for name, pattern in FORBIDDEN.items():
            if found := pattern.search(text):
                yield f"cell {number} holds {name}: {found.group()!r}"


def run(path: Path, *, save: bool) -> list[str]:
    """Execute one notebook, and return its faults."""
    notebook = nbformat.read(path, as_version=4)
    saved = [] if save else [f"as saved, {fault}" for fault in faults(notebook)]
    try:
        execute(notebook)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return [*saved, str(error)]
    fresh = list(faults(notebook))
    if save and not fresh:
        nbformat.write(notebook, path)
    return saved + fresh


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all in notebooks/")
    parser.add_argument("--save", action="store_true", help="write the outputs back")
    options = parser.parse_args()
    paths = options.notebooks or sorted(NOTEBOOKS.glob("*.ipynb"))
    if not paths:
        parser.error(f"there is no notebook in {NOTEBOOKS}")
    for path in paths:
        if not path.is_file():
            parser.error(f"there is no file {path}")

    failed = False
    for path in paths:
        start = time.perf_counter()
        found = run(path, save=options.save)
        seconds, kilobytes = time.perf_counter() - start, path.stat().st_size / 1000
        outcome = "FAILED" if found else "passed"
        print(f"{path.name}: {outcome}, {seconds:.0f} s, {kilobytes:.0f} KB", flush=True)
        for fault in found:
            print(f"  {fault}", flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
