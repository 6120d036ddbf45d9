PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: setup demo test lint pins lower-bounds docs bench soak

setup: $(READY)

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --requirement requirements-dev.txt
	-$(BIN)/python -m compileall -qq -j 0 .venv/lib
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

demo: $(READY)
	$(BIN)/radard demo

# Hundreds of tests start radard, which is quicker with its bytecode, also where Python is told to write none.
test: $(READY)
	$(BIN)/python -m compileall -q radard
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. Add UPGRADE=--upgrade to move to the newest versions.
pins:
	uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 $(UPGRADE) \
		pyproject.toml --extra dev --output-file requirements-dev.txt
	uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 \
		pyproject.toml --constraint requirements-dev.txt --output-file requirements.txt

# Needs uv. Runs the tests, or those named by TESTS, with the oldest version of each library that pyproject.toml allows.
lower-bounds:
	uv venv --quiet --clear --python 3.11 .venv-oldest
	uv pip install --quiet --python .venv-oldest --resolution lowest-direct --editable .
	uv pip freeze --quiet --python .venv-oldest --exclude-editable > .venv-oldest/versions.txt
	uv pip install --quiet --python .venv-oldest --constraint .venv-oldest/versions.txt --editable '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/kernels .venv-oldest/bin/pytest $(TESTS)

docs: $(READY)
	$(BIN)/python -m radard.settings.reference > docs/settings.md

# The peers get an environment of their own. DATA is a folder with one slot's ODIM volumes, and SEQUENCE one of images.
bench: .venv-bench/.installed
	.venv-bench/bin/python benchmarks/chain.py $(DATA)
	.venv-bench/bin/python benchmarks/gridding.py $(DATA)
	.venv-bench/bin/python benchmarks/nowcast.py $(SEQUENCE)
	.venv-bench/bin/python benchmarks/raw_dumps.py
	.venv-bench/bin/python benchmarks/scale.py
	.venv-bench/bin/python benchmarks/latency.py

.venv-bench/.installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --constraint requirements.txt --requirement benchmarks/requirements.txt --editable .
	touch $@

soak: $(READY)
	RADARD_KILLS=500 $(BIN)/pytest -s tests/service/test_kills.py
	RADARD_SCHEDULES=10000 $(BIN)/pytest -s tests/service/test_simulation.py
	RADARD_SIGNALS=2000 $(BIN)/pytest -s tests/service/test_signals.py
	$(BIN)/pytest tests/service/test_upgrade.py
	$(BIN)/python benchmarks/soak.py
