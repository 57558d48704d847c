PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench docs

demo: .venv/runtime.stamp
	$(BIN)/catre demo

test: .venv/dev.stamp
	$(BIN)/pytest -n 2 --dist loadfile

# mypy cannot see through the folder mapping, so it checks a copy laid out as the package installs.
lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R src/catre build/typed/
	cp -R transforms warehouse expectations flows deployments reports build/typed/catre/
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p catre

bench: .venv/peers.stamp .venv/dev.stamp
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/runtime.stamp
	$(BIN)/python docs/generate.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "catre needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
