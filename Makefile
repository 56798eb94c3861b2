PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test system-packages

demo: .venv/.run
	$(BIN)/sar-receiver demo

test: .venv/.dev system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

system-packages:
	@sh .ci/packages libiio0 gpsd systemd

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { sh .ci/packages python3-venv && $(PYTHON) -m venv .venv; }

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/.run
