PYTHON ?= python3
WORKERS ?= auto
BIN := .venv/bin
READY := .venv/.ready
PACKAGES := pipeline readers transforms writers cli

# A test that hangs ends its worker after five minutes, and shows where it stood.
PYTEST := -m pytest --quiet -rfEs --dist worksteal --numprocesses $(WORKERS) \
	-o faulthandler_timeout=300 -o faulthandler_exit_on_timeout=true

.PHONY: setup demo test test-windows lint bench

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,cluster]"
	touch $@

demo: $(READY)
	$(BIN)/triframe convert sample_data/village/parcels.shp out/parcels.shp --overwrite
	$(BIN)/triframe convert sample_data/village/village.gpkg out/village.gpkg --overwrite

test: $(READY)
	$(BIN)/python $(PYTEST) $(ONLY)

test-windows: $(READY)
	$(BIN)/python -m tools.windows python $(PYTEST) -o cache_dir=build/pytest-windows $(ONLY)

# mypy and import-linter need the folders under their installed name.
build/tree:
	mkdir -p $@/triframe
	for package in $(PACKAGES); do ln -s ../../../$$package $@/triframe/$$package; done

lint: $(READY) build/tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/tree $(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)
