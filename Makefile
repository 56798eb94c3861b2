PYTHON ?= python3
BIN := .venv/bin

ARCHES ?= armhf arm64
ARM_TESTS := tests/beacon/air/test_air_format.py tests/whole/test_word_size.py

.PHONY: demo test test-arm bench system-packages

demo: .venv/.run
	$(BIN)/sar-receiver demo

test: .venv/.dev system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

test-arm: $(ARCHES:%=.venv/%/python)
	@sh .ci/packages qemu-user-static
	for python in $^; do $$python -m pytest -q -p no:cacheprovider $(ARM_TESTS) || exit; done

.venv/%/python: .ci/arm-root
	sh .ci/arm-root $* .venv/$*

bench: .venv/.dev
	@sh .ci/packages direwolf wsjtx
	$(BIN)/pip install -q horusdemodlib==0.6.2
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m receiver.lab.bench $(ARGS)

system-packages:
	@sh .ci/packages libiio0 gpsd systemd ffmpeg

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { sh .ci/packages python3-venv && $(PYTHON) -m venv .venv; }

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/.run
