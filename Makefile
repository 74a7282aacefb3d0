PYTHON ?= python3
NB ?= $(sort $(wildcard notebooks/*.ipynb))
READY := .venv/.installed
BIN := .venv/bin

# Kernels come from this environment, whatever else is installed for the user.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1

.PHONY: book test lab test-browser lint notebooks preview bench data

book: $(READY)
	$(BIN)/jupyter-book build . -W --keep-going --all

test: $(READY)
	$(BIN)/pytest --doctest-modules --nbval bdcm_lib tests notebooks --ignore=notebooks/data

lab: $(READY)
	$(BIN)/jupyter lab notebooks

test-browser: book
	$(BIN)/pytest tests/browser

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)
	$(BIN)/python book/tools/execute.py $(NB)

preview: $(READY)
	$(BIN)/python book/tools/preview.py $(NB) --output $(or $(OUT),_build/preview)

bench: $(READY)
	$(BIN)/python tests/benchmarks/run.py

data: $(READY)
	$(BIN)/python notebooks/data/make_simulations.py
	$(BIN)/python notebooks/data/make_long_runs.py
	$(BIN)/python notebooks/data/make_phase_curves.py

$(READY): requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	touch $@
