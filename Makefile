# Each target sets up what it needs. Tools are cached in ~/.cache/vnfscale, outside the checkout.
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/vnfscale
UV := $(or $(shell command -v uv),$(CACHE)/uv/bin/uv)
BIN := .venv/bin
VENV := .venv/synced
LOWEST ?= $(CACHE)/lowest
IMAGE ?= localhost/vnfscale:dev

.PHONY: help demo demo-keep test test-slow test-karpenter test-fast test-lowest lint generate package kind kind-down e2e

help:
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

demo: $(VENV) ## Play a day of traffic on a local control plane, in about a minute
	@$(BIN)/python -m hack.demo $(ARGS)

demo-keep: $(VENV) ## The same, and keep the cluster up for your own kubectl until Ctrl-C
	@$(BIN)/python -m hack.demo --keep $(ARGS)

test: $(VENV) ## Run the tests, those on the control plane included
	@$(BIN)/python -m hack.binaries >/dev/null
	$(BIN)/pytest --numprocesses 4 --dist worksteal -m "not slow" $(ARGS)

test-slow: $(VENV) ## Run the further seeds and the longest scenarios, which `make test` leaves out
	@$(BIN)/python -m hack.binaries >/dev/null
	$(BIN)/pytest --numprocesses 4 --dist worksteal -m slow $(ARGS)

test-karpenter: $(VENV) ## Run the tests under the real Karpenter, in a network namespace (needs Linux)
	@$(BIN)/python -m hack.binaries >/dev/null && $(BIN)/python -m hack.binaries karpenter >/dev/null
	$(BIN)/python -m hack.isolated $(BIN)/pytest tests/karpenter --numprocesses 4 --dist worksteal $(ARGS)

test-fast: $(VENV) ## Run the tests that need no cluster
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --ignore tests/cluster -m "not slow" $(ARGS)

test-lowest: | $(UV) ## Run those tests on the lowest Python and versions that pyproject.toml allows
	$(UV) venv --quiet --clear --python 3.11 '$(LOWEST)'
	$(UV) pip install --quiet --python '$(LOWEST)' --resolution lowest-direct --editable . --group dev
	'$(LOWEST)/bin/pytest' --numprocesses auto --maxprocesses 4 --ignore tests/cluster $(ARGS)

lint: $(VENV) ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: $(VENV) ## Write the CRDs and the reference pages anew
	$(BIN)/python -m hack.generate

package: $(VENV) ## Build the wheel and the chart into dist: make package VERSION=0.2.0 REPOSITORY=...
	$(BIN)/python -m hack.package '$(VERSION)' '$(REPOSITORY)'

kind: $(VENV) ## Create a kind cluster with the operator and the HAProxy example (needs Docker)
	@$(BIN)/python -m hack.kind up --image '$(IMAGE)'

kind-down: $(VENV) ## Delete that cluster
	@$(BIN)/python -m hack.kind down

# With `make kind e2e` the cluster is the one just made. Otherwise it must be named.
CONTEXT := $(if $(filter kind,$(MAKECMDGOALS)),kind-vnfscale)
e2e: $(VENV) | $(filter kind,$(MAKECMDGOALS)) ## Send real traffic through a cluster: make e2e CONTEXT=name [IMAGE=...]
	$(if $(CONTEXT),,$(error name the cluster to test on, as in: make e2e CONTEXT=kind-vnfscale))
	@$(BIN)/python -m hack.binaries kubectl helm >/dev/null
	E2E_CONTEXT='$(CONTEXT)' E2E_IMAGE='$(IMAGE)' $(BIN)/pytest tests/e2e --exitfirst --capture no --verbose $(ARGS)

$(VENV): pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact --quiet
	@touch $@

$(CACHE)/uv/bin/uv:
	python3 -m venv $(CACHE)/uv
	$(CACHE)/uv/bin/pip install --quiet uv
