"""Execute notebooks in place, keeping nothing that changes from one run to the next."""

import os
import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"
FOLDED = {
    "tags": ["hide-cell"],
    "mystnb": {"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"},
    "jupyter": {"source_hidden": True, "outputs_hidden": True},
}
FIGURE = {
    "tags": ["hide-input"],
    "mystnb": {"code_prompt_show": "Show the figure's code", "code_prompt_hide": "Hide the code"},
}
ONLY_SHOWS = re.compile(r"show\((\n    .*)+\n\)")


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Drop volatile metadata, and fold solutions and the code of cells that only show a figure."""
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code" and cell.source.startswith("# Solution"):
            cell.metadata.update(FOLDED)
        elif cell.cell_type == "code" and ONLY_SHOWS.fullmatch(cell.source):
            cell.metadata.update(FIGURE)
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)  # it dies with its kernel; the still remains


def execute(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name=KERNEL["name"],
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    tidy(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["BDCM_PROGRESS"] = "0"
    for name in sys.argv[1:]:
        start = time.perf_counter()
        execute(Path(name))
        print(f"{name}: {time.perf_counter() - start:.0f} s, {os.path.getsize(name) / 1e3:.0f} kB")
