PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: setup demo test lint pins docs

setup: $(READY)

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements-dev.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

demo: $(READY)
	$(BIN)/radard demo

test: $(READY)
	$(BIN)/pytest --numprocesses 2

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

docs: $(READY)
	$(BIN)/python -m radard.settings.reference > docs/settings.md
