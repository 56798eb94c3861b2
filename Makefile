PYTHON ?= python3
BIN := .venv/bin

DENO := DENO_NO_UPDATE_CHECK=1 $(BIN)/deno
SCRIPTS := receiver/web/static/*.js

ARCHES ?= armhf arm64
ARM_TESTS := tests/beacon/air/test_air_format.py tests/whole/test_word_size.py

.PHONY: demo demo-web test simulate mutants test-arm bench system-packages

demo: .venv/.run
	$(BIN)/sar-receiver demo

demo-web: .venv/.web
	$(BIN)/sar-receiver demo --web $(ADDRESS)

test: .venv/.dev system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(DENO) lint $(SCRIPTS)
	$(DENO) fmt --check --line-width 120 $(SCRIPTS)
	$(BIN)/pytest -q -n 2

simulate: .venv/.run
	$(BIN)/python tests/simulation/run_simulation.py $(if $(SEED),--seed $(SEED),--seeds $(or $(SEEDS),200)) $(ARGS)

mutants: .venv/.dev system-packages
	$(BIN)/python tests/mutants/run.py $(ARGS)

test-arm: $(ARCHES:%=.venv/%/python)
	@sh .ci/packages qemu-user-static
	for python in $^; do $$python -m pytest -q -p no:cacheprovider $(ARM_TESTS) || exit; done

.venv/%/python: .ci/arm-root
	sh .ci/arm-root $* .venv/$*

bench: .venv/.dev
	@sh .ci/packages direwolf wsjtx chromium
	$(BIN)/pip install -q horusdemodlib==0.6.2
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m receiver.lab.bench $(ARGS)

system-packages:
	@sh .ci/packages libiio0 gpsd systemd ffmpeg chromium openssl

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { sh .ci/packages python3-venv && $(PYTHON) -m venv .venv; }

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.web: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[web]'
	touch $@ .venv/.run

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/.run .venv/.web
