PYTHON ?= python3
BIN := .venv/bin
# Compiling all modules ahead would double the install, so each is compiled and kept on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel-check benchmarks

demo: .venv/agents.installed
	$(BIN)/geoheat demo

# The install and the wheel's check use one core each, so they run side by side.
test:
	$(MAKE) --jobs 2 lint wheel-check
	$(BIN)/pytest --numprocesses 2 --dist worksteal

wheel-check:
	$(PYTHON) scripts/check_install.py

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/dev.installed
	$(BIN)/python benchmarks/env_speed.py
	$(BIN)/python benchmarks/solver_speed.py
	$(BIN)/python benchmarks/scoring_speed.py
	$(BIN)/python benchmarks/meter_scaling.py

.venv/%.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$*]"
	touch $@
