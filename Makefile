PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

# Many tests start a process, which would otherwise compile each module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench leaderboard optima fuzz install

demo: $(READY)
	$(BIN)/ssg demo

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/import_circles.py

docs: $(READY)
	$(BIN)/mkdocs build --strict

bench: $(READY)
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m tests.benchmarks $(ARGS)

# The package ships the scores and curves, so that `score` can show them beside a user's.
leaderboard: $(READY)
	$(BIN)/ssg leaderboard --page docs/leaderboard.md
	cp ssg-v3-results/scores.csv baselines/ssg_baselines/leaderboard/

# Adds the proved values of any new game of a test split or the leaderboard, which `evaluate` looks up.
optima: $(READY)
	$(BIN)/python -c "from ssg_envs.rail.splits import TEST_SPLITS, load_split; \
	from ssg_solvers.evaluation.known_optima import record_optima; \
	from ssg_baselines.leaderboard.tracks import NAME, select; \
	record_optima([game for split in TEST_SPLITS for game in load_split(split)] \
	+ [task.game for task in select(NAME, ['small', 'large', 'erring'])])"

fuzz: $(READY)
	$(BIN)/python -m tests.fuzz $(ARGS)

install: $(READY)

# torch goes in first and pinned, so that the `rl` extra does not pick another build.
# pip would compile the bytecode on one core, and that of the libraries' own tests too.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile torch==2.13.0
	$(BIN)/pip install --quiet --no-compile --editable ".[rl,cluster,dev]"
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/|/torch/testing/' $(VENV)/lib/python*/site-packages || true
	touch $@
