PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: help demo test bench lint install constraints mongod prometheus

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /make \1	/p' Makefile | expand -t 18

demo: $(VENV)/.installed ## Install, and open the console on simulated traffic
	@$(BIN)/stitchboard demo $(ARGS)

test: $(VENV)/.installed-dev mongod ## Install, and run the tests
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile -rfEs $(ARGS)

bench: $(VENV)/.installed-dev ## Measure speed and memory; ARGS=--help lists the choices
	@$(BIN)/python -m benchmarks.speed $(ARGS)

lint: $(VENV)/.installed-dev ## Check style, types and imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed ## Only install, into .venv

constraints: $(VENV)/.installed-dev ## Pin the versions that are installed now
	{ echo '# The versions that the tests last passed with. `make constraints` writes this file.'; \
	  $(BIN)/python -m pip freeze --exclude-editable; } > constraints.txt

# Some tests need a program that pip cannot install, and are skipped without it: see tests/support/programs.py.
# The arguments are the program, the user's choice of it, and its package on conda-forge.
define provide
	@test -n '$(2)' || command -v $(1) >/dev/null || test -x $(VENV)/programs/$(1)/bin/$(1) || \
	  { command -v micromamba >/dev/null && echo 'Installing $(1) from conda-forge into $(VENV)/programs.' && \
	    micromamba create --quiet --yes --prefix $(abspath $(VENV))/programs/$(1) --override-channels -c conda-forge $(3); } || \
	  echo 'There is no $(1), and micromamba did not install one. The tests that need it are skipped.'
endef

mongod: | $(BIN)/pip
	$(call provide,mongod,$(STITCHBOARD_MONGOD),mongodb)

prometheus: | $(BIN)/pip
	$(call provide,prometheus,$(STITCHBOARD_PROMETHEUS),prometheus)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' || \
	  { echo 'Stitchboard needs Python 3.11 to 3.14. Name one, as in: make demo PYTHON=python3.12' >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing Stitchboard into $(VENV), which takes a minute.'
	@$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing Stitchboard and its test tools into $(VENV), which takes a minute or two.'
	@$(INSTALL) '.[cluster,dev]'
	@touch $(VENV)/.installed $@
