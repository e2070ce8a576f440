# Each target sets up what it needs, in .venv or .bench.
PYTHON ?= python3
ROUNDS ?= 1000
BIN := .venv/bin
PIP := -m pip --quiet --disable-pip-version-check
BUILD_INPUTS := pyproject.toml setup.py $(wildcard esp_cli/*/*.pyx esp_cli/*/*/*.pyx esp_cli/engine/kernel/*)

.PHONY: demo install test lint docs bench soak wheel samples clean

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

samples: .venv/.installed
	$(BIN)/python $(PIP) install -e ".[samples]"
	$(BIN)/python sample_data/make_elnino.py
	$(BIN)/python sample_data/make_seattle_rain.py
	$(BIN)/python sample_data/make_seattle_high.py

clean:
	rm -rf .venv .bench build dist *.egg-info esp_cli/*/*.so esp_cli/*/*/*.so

$(BIN)/python .bench/venv/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python $(PIP) install -e ".[plot]"
	@rm -f .venv/.dev && touch $@

.venv/.dev: $(BUILD_INPUTS) | $(BIN)/python
	ESP_CHECKED_BUILD=1 $(BIN)/python $(PIP) install -e ".[dev]"
	@touch .venv/.installed $@
