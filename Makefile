# Each target sets up what it needs, in .venv, .bench or build.
PYTHON ?= python3
ROUNDS ?= 1000
BIN := .venv/bin
PIP := -m pip --quiet --disable-pip-version-check
BUILD_INPUTS := pyproject.toml setup.py $(wildcard esp_cli/*/*.pyx esp_cli/*/*/*.pyx esp_cli/engine/kernel/* esp_cli/scoring/loops/*)

.PHONY: demo install test lint docs bench soak wheel dist samples clean

demo: .venv/.installed
	@$(BIN)/python sample_data/demo.py

install: .venv/.installed

test: .venv/.dev
	$(BIN)/python -m compileall -q esp_cli  # the tests start the program hundreds of times
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	ESP_REWRITE_DOCS=1 $(BIN)/python -m pytest -q tests/end_to_end/test_docs.py
	$(BIN)/esp posterior -m fixed-share sample_data/elnino.csv --plot docs/elnino.png -o /dev/null

# Benchmarks run on an installed wheel, with compiled bytecode and without bounds checks.
bench: wheel
	.bench/venv/bin/python benchmarks/run.py $(ONLY)

soak: wheel
	.bench/venv/bin/python benchmarks/soak.py $(ROUNDS)

wheel: .bench/venv/bin/python
	rm -rf build
	.bench/venv/bin/python $(PIP) install ".[bench]"

# The wheel is built from the sdist, which proves that complete. It is then installed and run with no compiler in reach.
dist: build/tools/bin/python
	rm -rf dist build/dist
	build/tools/bin/python $(PIP) install build auditwheel patchelf
	build/tools/bin/python -m build --outdir build/dist
	PATH="$(CURDIR)/build/tools/bin:$$PATH" auditwheel repair --strip --wheel-dir dist build/dist/*.whl
	cp build/dist/*.tar.gz dist
	$(PYTHON) -m venv build/dist/trial
	PATH= build/dist/trial/bin/python $(PIP) install --only-binary :all: dist/*.whl
	PATH= build/dist/trial/bin/esp mix sample_data/seattle-high.csv --as point --outcome high --summary

samples: .venv/.installed
	$(BIN)/python $(PIP) install -e ".[samples]"
	$(BIN)/python sample_data/make_elnino.py
	$(BIN)/python sample_data/make_seattle_rain.py
	$(BIN)/python sample_data/make_seattle_high.py

clean:
	rm -rf .venv .bench build dist *.egg-info esp_cli/*/*.so esp_cli/*/*/*.so

$(BIN)/python .bench/venv/bin/python build/tools/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python $(PIP) install -e ".[plot]"
	@rm -f .venv/.dev && touch $@

.venv/.dev: $(BUILD_INPUTS) | $(BIN)/python
	ESP_CHECKED_BUILD=1 $(BIN)/python $(PIP) install -e ".[dev]"
	@touch .venv/.installed $@
