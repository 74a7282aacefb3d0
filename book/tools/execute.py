"""Execute notebooks in place, fold their cells, and keep nothing that changes between runs."""

import argparse
import ast
import os
import re
import time
from pathlib import Path

import nbformat
from citations import with_full_references
from nbclient import NotebookClient

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"
# The tags are for the site, and "jupyter" is for JupyterLab.
CHECK = {"tags": ["remove-cell"], "jupyter": {"source_hidden": True}}
SETUP = {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}
SOLUTION = {"jupyter": {"source_hidden": True, "outputs_hidden": True}}  # see bdcm_sphinx.py
SOLUTION_HEADING = re.compile(r"\A(\*\*Solution \d+\.\*\*)\s*?(\n\n|\n| )")


def only_shows(source: str) -> bool:
    """Whether the code is one call of `show` or `table`, and nothing else."""
    if not source.startswith(("show(", "table(")):
        return False
    return len(ast.parse(source).body) == 1


def folding(cell: nbformat.NotebookNode) -> dict:
    """The metadata that a cell's first line asks for."""
    if cell.source.startswith("**Solution " if cell.cell_type == "markdown" else "# Solution"):
        return SOLUTION
    if cell.cell_type != "code":
        return {}
    if cell.source.startswith("# Check"):
        return CHECK
    return SETUP if cell.source.startswith("# Setup") or only_shows(cell.source) else {}


def tidy(notebook: nbformat.NotebookNode) -> None:
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        raises = "raises-exception" in cell.metadata.get("tags", [])
        cell.metadata = {"tags": ["raises-exception"]} if raises else folding(cell)
        if cell.cell_type == "markdown":
            # JupyterLab shows the first line of a folded cell, which must not give the answer away.
            cell.source = SOLUTION_HEADING.sub(
                lambda m: m[1] + m[2].replace(" ", "\n"), cell.source
            )
            cell.source = with_full_references(cell.source)
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)  # it dies with its kernel; the still remains


def execute(path: Path, run: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    tidy(notebook)  # a wrong citation fails before the wait
    if run:
        NotebookClient(
            notebook,
            kernel_name=KERNEL["name"],
            coalesce_streams=True,
            resources={"metadata": {"path": path.parent}},
        ).execute()
        tidy(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument(
        "--no-run", action="store_true", help="keep the outputs: only prose changed"
    )
    options = parser.parse_args()
    os.environ["BDCM_PROGRESS"] = "0"
    for path in options.notebooks:
        start = time.perf_counter()
        execute(path, run=not options.no_run)
        print(f"{path}: {time.perf_counter() - start:.0f} s, {path.stat().st_size / 1e3:.0f} kB")
