PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint benchmarks

install: .venv/.has-examples

# One stamp for each extra in pyproject.toml.
.venv/.has-%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$*]"
	touch $@

demo: .venv/.has-examples
	$(BIN)/python examples/hydrogen/compare.py

test: .venv/.has-test
	$(BIN)/python -m pytest -n 3 --dist loadgroup

lint: .venv/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the tables in docs/. It takes over an hour on two cores.
benchmarks: .venv/.has-benchmarks
	for name in calibration paper coverage runs classic service soak; do \
		$(BIN)/python -m benchmarks.$$name --write || exit 1; \
	done
