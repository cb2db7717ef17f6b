PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/.run
	.venv/bin/iss demo

test: .venv/.dev
	.venv/bin/pytest

lint: .venv/.dev node_modules/.package-lock.json
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	npm run --silent lint
	$(MAKE) -C libiss lint check-wasm

node_modules/.package-lock.json: package-lock.json
	npm ci --no-audit --no-fund

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@
