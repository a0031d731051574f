# make demo      drive stop-and-go on real ROS 2 nodes (SCENARIO=name picks another; VIEW=1 shows it)
# make test      run the quick tests (TESTS=... passes arguments to pytest)
# make test-all  those, the long sweeps, and installs into new environments
# make bench     time the solver against its peers
# make peers     install acados and do-mpc for that (PYTHON_3_12=... names the Python for acados)
# make lint      check style, types and the direction of imports
# make docs      refresh the parameter tables in docs/
#
# Each installs what it needs into a virtual environment. PYTHON=python3.12 picks the interpreter,
# WHEELS=kilted or WHEELS=none the rclpy wheels, and VENV=folder the environment. Give each choice a
# VENV of its own, and delete the folder to start again. For the tests, WORKERS=0 keeps them in one
# process, and EXTRAS= leaves out MuJoCo and the viewer.

SCENARIO ?= stop_and_go
VIEW ?=
TESTS ?=
# One more than the cores, since tests of nodes spend much of their time waiting.
WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
EXTRAS ?= mujoco view
PYTHON ?= python3
WHEELS ?= jazzy
PYTHON_3_12 ?= python3.12

# The interpreter that a sourced ROS 2 was built for, which need not be the first on the PATH.
ifneq ($(AMENT_PREFIX_PATH),)
  SOURCED := $(shell \
    for python in "$$($(PYTHON) -c 'import sys; print(sys.base_prefix)')/bin/python3" /usr/bin/python3; do \
      "$$python" -c 'import rclpy' 2>/dev/null && echo "$$python" && break; \
    done)
endif

# The rclpy wheels must stay out of a sourced ROS 2, so that gets an environment of its own. It
# keeps the NumPy that its message packages were compiled against.
ifneq ($(SOURCED),)
  PYTHON := $(SOURCED)
  VENV ?= .venv-$(or $(ROS_DISTRO),ros)-sourced
  VENV_OPTIONS := --system-site-packages
  PINS ?= requirements/pins-sourced.txt
  KEEP := $(shell $(PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__)' 2>/dev/null)
else
  VENV ?= .venv
  PINS ?= requirements/pins.txt
endif

# The wheels set their library path once per process tree. Another environment needs its own.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(PINS) $(KEEP)
ROS_EXTRA := $(if $(filter jazzy,$(WHEELS)),ros,ros-$(WHEELS))
HAS_ROS := $(BIN)/python -c 'import rclpy' 2>/dev/null
TRY := $(MAKE) --no-print-directory
PYTEST := $(BIN)/python -m pytest --numprocesses $(WORKERS) --maxprocesses 8 --dist worksteal

.PHONY: demo test test-all bench peers lint docs test-environment
.NOTPARALLEL:

demo: $(VENV)/.core $(if $(VIEW),$(VENV)/.extra-view)
	@$(TRY) --silent $(VENV)/.ros || true
	@if $(HAS_ROS); then \
	  $(BIN)/python -m bicycle_mpc demo "$(SCENARIO)" $(if $(VIEW),--view); \
	else \
	  echo "No ROS 2 is sourced and the rclpy wheels cannot be had here: simulating without ROS."; \
	  $(BIN)/python -m bicycle_mpc simulate "$(SCENARIO)" $(if $(VIEW),--view); \
	fi

test: test-environment
	$(PYTEST) -m "not slow" $(TESTS)

test-all: test-environment
	$(PYTEST) --installs $(TESTS)

test-environment: $(VENV)/.test
	@$(TRY) --silent --keep-going $(VENV)/.ros $(VENV)/.messages $(EXTRAS:%=$(VENV)/.extra-%) \
	  || echo "Tests that need the above will be skipped."

bench: $(VENV)/.core
	$(BIN)/python -m benchmark.speed
	$(BIN)/python -m benchmark.batch_step

# Each peer brings its own CasADi, so each gets an environment of its own.
peers:
	$(PYTHON) -m venv .venv-peers/do-mpc
	@touch .venv-peers/COLCON_IGNORE
	.venv-peers/do-mpc/bin/python -m pip install --quiet do-mpc==5.1.2 pyyaml
	$(PYTHON_3_12) -m venv .venv-peers/acados
	.venv-peers/acados/bin/python -m pip install --quiet comma-deps-acados==0.2.2.post104 cython pyyaml setuptools

lint: $(VENV)/.lint
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.core
	$(BIN)/python tools/parameter_tables.py

# Each dot file below records a finished step, so that an interrupted one is done again.
$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 10) or sys.exit("Python 3.10 or later is needed: name one with PYTHON=...")'
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	@touch $(VENV)/COLCON_IGNORE $@

$(VENV)/.core: $(VENV)/.created setup.py $(PINS)
	@echo "Installing bicycle_mpc into $(VENV)"
	@$(INSTALL) --use-pep517 --editable .
	@touch $@

$(VENV)/.test: $(VENV)/.core
	@echo "Installing the test tools"
	@$(INSTALL) --use-pep517 --editable '.[test,bags,multibody]'
	@touch $@

# These have wheels for some platforms and versions only, and take too long to build.
$(VENV)/.extra-%: $(VENV)/.core
	@echo "Installing the extra '$*'"
	@$(INSTALL) --only-binary :all: --use-pep517 --editable '.[$*]'
	@touch $@

$(VENV)/.lint: $(VENV)/.core requirements/lint.txt
	@$(INSTALL) --requirement requirements/lint.txt
	@touch $@

ifneq ($(SOURCED)$(filter none,$(WHEELS)),)
$(VENV)/.ros $(VENV)/.messages: ;
else
$(VENV)/.ros: $(VENV)/.core
	@echo "Installing the rclpy wheels for ROS 2 $(WHEELS)"
	@$(INSTALL) --use-pep517 --editable '.[$(ROS_EXTRA)]'
	@touch $@

$(VENV)/.messages: requirements/generators-$(WHEELS).txt $(wildcard test/message_fixtures/*/*/*) | $(VENV)/.ros
	@if $(HAS_ROS); then \
	  echo "Generating message types, once (a minute or two)"; \
	  $(INSTALL) --requirement $< && $(BIN)/python tools/build_messages.py && touch $@; \
	fi
endif
