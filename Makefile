PYTHON ?= python3
BIN := .venv/bin
SOURCE := src/catre deployments expectations flows reports transforms warehouse
LOCK := requirements.lock
# Strict mode links each file into one folder under build/, where mypy and editors can follow the imports.
INSTALL := $(BIN)/pip install --quiet --constraint $(LOCK) --config-settings editable_mode=strict --editable
INSTALLED_FROM := pyproject.toml $(LOCK) build/source-files.txt

.PHONY: demo test lint bench docs lock always

demo: .venv/runtime.stamp
	$(BIN)/catre demo

test: .venv/dev.stamp
	$(BIN)/pytest -n 2

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --quiet
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --check --quiet

bench: .venv/peers.stamp .venv/dev.stamp
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/runtime.stamp
	$(BIN)/python docs/generate.py

# Keeps the versions already locked, where it can. `make lock UPGRADE=--upgrade` takes the newest.
lock: | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" --output-file $(LOCK) $(UPGRADE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "catre needs Python 3.11 to 3.14: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# A new file has no link until the next install, so a change in this list causes one.
build/source-files.txt: always
	@mkdir -p build
	@find $(SOURCE) -type f ! -path '*/__pycache__/*' ! -name '.*' | sort > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

.venv/runtime.stamp: $(INSTALLED_FROM) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/%.stamp: $(INSTALLED_FROM) | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
