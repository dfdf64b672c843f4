PYTHON ?= python3
WORKERS ?= auto
BIN := .venv/bin
READY := .venv/.ready
READY_DEMO := .venv/.ready-demo
LOWEST := build/lowest
UV := $(BIN)/python -m uv --quiet --no-python-downloads
PACKAGES := pipeline readers transforms writers workflows cli

# A test that hangs ends its worker after five minutes, and shows where it stood.
PYTEST := -m pytest --quiet -rfEs --dist worksteal --numprocesses $(WORKERS) \
	-o faulthandler_timeout=300 -o faulthandler_exit_on_timeout=true

.PHONY: build/tree setup demo test test-windows compare-windows test-lowest test-kills check-wheels \
	lint bench

setup: $(READY) build/tree

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,all]"
	touch $@ $(READY_DEMO)

$(READY_DEMO): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

demo: $(READY_DEMO)
	$(BIN)/triframe fit sample_data/village/survey.csv sample_data/village/control.csv \
		--exclude GP22 --output out/demo/fit.json --report out/demo/fit.html --overwrite --quiet
	$(BIN)/triframe run sample_data/demo.toml
	@echo "Open out/demo/report.html and out/demo/fit.html in a browser."

test: $(READY)
	$(BIN)/python $(PYTEST) $(ONLY)

test-windows: $(READY)
	$(BIN)/python -m tools.windows python $(PYTEST) -o cache_dir=build/pytest-windows \
		--ignore tests/test_windows.py $(ONLY)
	$(if $(ONLY),,$(MAKE) compare-windows)

compare-windows: $(READY)
	TRIFRAME_COMPARE_WINDOWS=1 $(BIN)/python $(PYTEST) tests/test_windows.py

# uv keeps each version of constraints.txt that fits the lower bounds, and replaces the others.
$(LOWEST)/.ready: pyproject.toml constraints.txt | $(READY)
	rm -rf $(LOWEST)
	$(UV) venv --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/python -m tools.lower_bounds > $(LOWEST)/bounds.txt
	cp constraints.txt $(LOWEST)/pins.txt
	$(UV) pip compile pyproject.toml --all-extras --constraints $(LOWEST)/bounds.txt \
		--python $(LOWEST) --output-file $(LOWEST)/pins.txt
	$(UV) pip install --python $(LOWEST) --requirements $(LOWEST)/pins.txt --editable .
	touch $@

test-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/python $(PYTEST) -o cache_dir=build/pytest-lowest $(ONLY)

test-kills: $(READY)
	$(BIN)/python -m tools.kill_runs $(KILLS)
	$(BIN)/python -m tools.kill_migrations $(KILLS)

# swissreframe comes as source, but is pure Python.
check-wheels: $(READY)
	@for python in 3.11 3.12 3.13 3.14; do \
		for system in windows aarch64-apple-darwin x86_64-manylinux_2_28; do \
			echo "Python $$python on $$system"; \
			MACOSX_DEPLOYMENT_TARGET=15.0 $(UV) pip compile pyproject.toml --extra all \
				--python-version $$python --python-platform $$system \
				--only-binary :all: --no-binary swissreframe > /dev/null || exit 1; \
		done; \
	done

# mypy, import-linter and editors need the folders under their installed name.
build/tree:
	@rm -rf $@ && mkdir -p $@/triframe
	@ln -s $(addprefix ../../../,$(PACKAGES) $(wildcard api/*.py api/py.typed)) $@/triframe

lint: $(READY) build/tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/tree $(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)
