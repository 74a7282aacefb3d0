"""The explorers in a real JupyterLab, with a kernel."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

CELLS = [
    "from bdcm_lib.views import *",
    "explore_dynamics()",
    "explore_dynamics()",
    "explore_rules()",
    "table({'$e_p$': [0.5]}, caption='A caption.')",
]
KERNEL_IS_IDLE = """() =>
    window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"""
PATIENCE = 180_000  # milliseconds: the kernel may have to compile the solver


@pytest.fixture
def lab(tmp_path):
    """The address and token of a JupyterLab that serves two notebooks from `tmp_path`."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "trial.ipynb")
    shutil.copy(Path(__file__).parents[2] / "notebooks/02_counting.ipynb", tmp_path)
    folders = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"
    env = os.environ | {name: str(tmp_path / name) for name in folders}
    env["JUPYTER_TOKEN"] = secrets.token_hex()
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=env
    )
    try:
        record = tmp_path / "JUPYTER_RUNTIME_DIR" / f"jpserver-{process.pid}.json"
        deadline = time.monotonic() + 60
        while not (record.exists() and record.read_text().rstrip().endswith("}")):
            assert process.poll() is None and time.monotonic() < deadline, (
                "JupyterLab did not start"
            )
            time.sleep(0.2)
        yield json.loads(record.read_text())["url"], env["JUPYTER_TOKEN"]
    finally:
        process.terminate()
        process.wait(30)


def test_explorers_are_live(open_tab, lab):
    address, token = lab
    tab = open_tab(address, viewport={"width": 1300, "height": 2400})
    tab.set_default_timeout(PATIENCE)
    tab.goto(f"{address}lab/tree/trial.ipynb?token={token}")
    tab.wait_for_function(KERNEL_IS_IDLE)
    tab.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
    expect(tab.locator(".bdcm th mjx-container")).to_be_visible(timeout=PATIENCE)
    expect(tab.locator(".bdcm-explorer")).to_have_count(3)
    first, second, playground = tab.locator(".bdcm-explorer").all()

    first.locator(".noUi-handle").last.press("ArrowRight")
    expect(first.locator(".bdcm-text")).to_contain_text("At t = 1 ")
    expect(first.get_by_role("img").first).to_contain_text("the spins at t = 1")
    expect(second.locator(".bdcm-text")).to_contain_text("At t = 0 ")

    code = playground.get_by_label("rule code")
    code.fill("<b>00</b>")
    code.press("Enter")
    expect(playground.get_by_role("alert")).to_contain_text("'<b>00</b>'")
    code.fill("0 0 + + 1 1")
    code.press("Enter")
    expect(playground.locator(".bdcm-text")).to_contain_text("Rule 00++11", timeout=PATIENCE)
    assert [problem for problem in tab.problems if "leaving" in problem] == []


def test_a_downloaded_chapter_opens_folded_and_cites_in_full(open_tab, lab):
    address, token = lab
    tab = open_tab(address, viewport={"width": 1300, "height": 16_000})
    tab.set_default_timeout(PATIENCE)
    tab.goto(f"{address}lab/tree/02_counting.ipynb?token={token}")
    page = tab.locator(".jp-Notebook")
    expect(page.locator("strong", has_text="Exercise 3.")).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_text("Figure 2.3.", exact=True)).to_be_visible()
    citation = page.locator("a", has_text="Behrens et al., 2023")
    assert "arXiv:2303.16536" in citation.get_attribute("title")
    text = page.inner_text()
    assert "# Check" in text and "**Solution 1.**" in text
    assert [
        word for word in ("assert", "import numpy", "Subtract the column") if word in text
    ] == []
