PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint docs suite benchmarks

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

docs: .venv/.has-test
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site

# The real simulators need an older pandas, so they have an environment of their own.
.venv-simulators/.installed: pyproject.toml constraints.txt benchmarks/simulators/requirements.txt
	$(PYTHON) -m venv $(@D)
	grep -v '^pandas' constraints.txt > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -c $(@D)/constraints.txt \
		-e ".[examples]" -r benchmarks/simulators/requirements.txt
	touch $@

# Both rewrite tables in docs/, and each takes over an hour on two cores.
suite: .venv-simulators/.installed
	for name in suite indices given_runs series steadiness; do .venv-simulators/bin/python -m benchmarks.$$name --write || exit 1; done

benchmarks: .venv/.has-benchmarks
	for name in calibration certificates paper coverage runs classic files library service embedded slots soak; do \
		$(BIN)/python -m benchmarks.$$name --write || exit 1; \
	done
