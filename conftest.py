"""Settings shared by the tests, the doctests and nbval."""

import os
from pathlib import Path

import numpy as np
import pytest

import bdcm_lib as bd

TOOLS = Path(__file__).parent / "book/tools"
os.environ["BDCM_PROGRESS"] = "0"  # kernels inherit it; a progress bar would count as output


def pytest_configure(config: pytest.Config) -> None:
    if hasattr(config.option, "nbval"):
        config.option.nbval_current_env = True
        config.option.nbval_sanitize_with = str(TOOLS / "nbval.cfg")
        os.environ["PYTHONSTARTUP"] = str(TOOLS / "empty_folder.py")


@pytest.fixture(autouse=True, scope="session")
def _doctest_names(doctest_namespace: dict) -> None:
    doctest_namespace.update(bd=bd, np=np)
