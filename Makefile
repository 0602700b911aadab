# Each target makes its virtual environment on first use. For another Python:
#   make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST = $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: validate test test-slow lint docs notebooks mutants coverage forecasts sweep goodness mixture-search bench wheel-check

validate: $(VENV)/.has-core
	$(BIN)/jaxrel validate

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into site/. Any warning fails it.
docs: $(VENV)-docs/.has-tools
	PATH="$(abspath $(VENV))-docs/bin:$$PATH" mkdocs build

# With ARGS=--save, the notebooks keep their new outputs.
notebooks: $(VENV)/.has-notebooks
	$(BIN)/python validation/run_notebooks.py $(ARGS)

# ARGS=checker measures only the checks, ARGS=repair the repairs; so too bayes and sampling.
# ARGS="louis schemes --sample 100 --seed 1" picks mutants of the package.
mutants: $(VENV)/.has-test
	cd validation && $(abspath $(BIN))/python -m measurements.mutation $(ARGS)

coverage: $(VENV)/.has-core
	cd validation && $(abspath $(BIN))/python -m measurements.coverage $(ARGS)

forecasts: $(VENV)/.has-core
	cd validation && $(abspath $(BIN))/python -m measurements.forecasts $(ARGS)

# ARGS="--seed 1 --only weibull3" picks the cases, and ARGS="--seed 1 --case 17" explains one.
sweep: $(VENV)/.has-core
	cd validation && $(abspath $(BIN))/python -m measurements.sweep $(ARGS)

goodness: $(VENV)/.has-core
	cd validation && $(abspath $(BIN))/python -m measurements.goodness $(ARGS)

mixture-search: $(VENV)/.has-core
	cd validation && $(abspath $(BIN))/python -m measurements.mixture_search

# The peers need an older pandas, so they have an environment of their own.
bench: $(VENV)/.has-core $(VENV)-peers/.has-peers
	cd validation && $(abspath $(BIN))/python -m benchmarks \
		--peers $(abspath $(VENV))-peers/bin/python $(ARGS)

# Installs the built wheel outside the checkout, and runs the suite there.
wheel-check: $(VENV)/.has-test
	dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && \
	$(BIN)/python -m build --wheel --outdir "$$dir" . >/dev/null && cd "$$dir" && \
	$(abspath $(BIN))/python -m venv env && \
	env/bin/pip install --quiet --disable-pip-version-check -c $(CURDIR)/constraints.txt *.whl && \
	env/bin/jaxrel validate $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -c constraints.txt -e '.$(if $(filter core,$*),,[$*])'
	@touch $@

# The site is made from the source's text, so it needs the docs extra but not jaxrel or JAX.
$(VENV)-docs/.has-tools: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)-docs
	$(VENV)-docs/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt \
		$$($(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["docs"])')
	@touch $@

$(VENV)-peers/.has-peers: validation/benchmarks/peers.txt
	$(PYTHON) -m venv $(VENV)-peers
	-$(VENV)-peers/bin/python -m pip install --quiet --disable-pip-version-check -r $< && touch $@
