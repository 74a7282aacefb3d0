"""What every chapter and every public name must have. None of this needs a browser."""

import inspect
from pathlib import Path

import nbformat
import pytest

import bdcm_lib
import bdcm_lib.views

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_chapter_is_listed_executed_small_and_has_solutions(path):
    assert f"notebooks/{path.stem}\n" in (ROOT / "_toc.yml").read_text("utf-8")
    assert path.stat().st_size < 1e6
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    # nbval compares nothing in a cell that has no count.
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    solutions = [cell for cell in cells if cell.source.startswith("# Solution")]
    assert len(solutions) >= 2 and all("hide-cell" in cell.metadata.tags for cell in solutions)
    outputs = [output for cell in cells for output in cell.outputs]
    assert not any("image/png" in output.get("data", {}) for output in outputs), "use show()"
    assert not any(output.get("name") == "stderr" for output in outputs)


@pytest.mark.parametrize("module", [bdcm_lib, bdcm_lib.views], ids=lambda module: module.__name__)
def test_every_public_name_is_documented_and_every_function_has_an_example(module):
    public = {name: getattr(module, name) for name in module.__all__}
    assert [name for name, thing in public.items() if not thing.__doc__] == []
    functions = {name: thing for name, thing in public.items() if inspect.isfunction(thing)}
    assert [name for name, thing in functions.items() if ">>>" not in thing.__doc__] == []
