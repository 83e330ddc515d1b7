PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint bench clean

demo: .venv/product
	$(BIN)/surgerig demo $(ARGS)

test: .venv/tools
	sh scripts/install-test-servers.sh
	$(BIN)/python -m compileall -q surgerig rig solver firmware_interface dashboards
	$(BIN)/python -m tests.support.precompile
	$(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --no-incremental
	$(BIN)/lint-imports

bench: .venv/tools
	$(BIN)/python -m pip install --quiet -r benchmarks/peers.txt
	$(BIN)/python -m benchmarks.$(or $(NAME),solver_speed) $(ARGS)

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[all,test,lint]"
	touch $@ .venv/product
