# Which ROS 2 to use: the jazzy or kilted wheels, the one that is sourced (system), or none.
ROS ?= $(if $(ROS_DISTRO),system,jazzy)
# The distribution's Python if it will do: robots run that, and a home-built one is far slower.
ifneq ($(ROS),system)
  PYTHON ?= $(shell sh tools/check_system.sh /usr/bin/python3 $(ROS) 2>/dev/null && echo /usr/bin/)python3
endif
PYTHON ?= python3
VENV ?= .venv$(if $(filter kilted none,$(ROS)),-$(ROS))
# Extra arguments for pip.
PINS ?=
TESTS ?= test

BIN = $(VENV)/bin
# Python compiles what is imported, which is a small part of what is installed.
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
WHEELS = $(filter jazzy kilted,$(ROS))
RUNTIME = $(VENV)/.runtime-$(ROS)
DEVELOPMENT = $(VENV)/.development

export ROS_AUTOMATIC_DISCOVERY_RANGE = LOCALHOST
export OPENBLAS_NUM_THREADS = 1
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONDONTWRITEBYTECODE
ifneq ($(ROS),system)
  unexport PYTHONPATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION
endif

# Where `make install` puts the isekf command.
PREFIX ?= $(HOME)/.local

.PHONY: demo test install setup lint pytest test-oldest docs accuracy bench soak nav2 gazebo

demo: $(RUNTIME)
	@$(BIN)/python -m tools.demo

test: lint pytest

setup: $(RUNTIME)

install:
	sh tools/install_command.sh $(PYTHON) "$(PREFIX)"

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

pytest: $(DEVELOPMENT)
	$(BIN)/python -m pytest -q -n 4 --dist worksteal -m "not thorough" $(TESTS)

# Humble's Python and numpy, without ROS.
test-oldest:
	$(MAKE) pytest ROS=none VENV=.venv-oldest PYTHON=python3.10 PINS="-c tools/requirements/oldest.txt"

# Rewrites the files that are generated from the parameters, the priors and the transitions.
docs: $(RUNTIME)
	$(BIN)/python -m tools.parameter_reference

# Without ARGS it also runs the thorough tests, and those on the public drives in ../shared.
accuracy: $(DEVELOPMENT)
	$(BIN)/python -m benchmarks.accuracy $(ARGS)
	$(if $(ARGS),,$(BIN)/python -m pytest -q -n 2 -m thorough test)
	$(if $(ARGS),,$(BIN)/python -m pytest -q -n 2 test/accuracy)

bench soak nav2: $(DEVELOPMENT)
	$(BIN)/python -m benchmarks.$@ $(ARGS)

gazebo: $(RUNTIME)
	$(PIP) "protobuf>=4.22"
	$(BIN)/python -m tools.gazebo.run $(ARGS)

$(RUNTIME): setup.py $(WHEELS:%=tools/requirements/%.txt)
	@sh tools/check_system.sh $(PYTHON) $(ROS)
	@echo "Setting up $(VENV) with ROS=$(ROS); this takes a minute or two, once."
	$(PYTHON) -m venv --clear $(if $(filter system,$(ROS)),--system-site-packages) $(VENV)
	@touch $(VENV)/COLCON_IGNORE
	$(PIP) $(PINS) $(WHEELS:%=-r tools/requirements/%.txt) -e . $(KEEP_NUMPY)
	$(if $(WHEELS),$(BIN)/python -m tools.build_interfaces tf2_msgs)
	@touch $@

$(DEVELOPMENT): $(RUNTIME) tools/requirements/test.txt tools/build_interfaces.py
	$(PIP) $(PINS) -r tools/requirements/test.txt $(KEEP_NUMPY)
	$(if $(WHEELS),$(BIN)/python -m tools.build_interfaces ackermann_msgs gps_msgs geographic_msgs robot_localization)
	@touch $@

$(VENV)/.linters: $(DEVELOPMENT) tools/requirements/lint.txt
	$(PIP) -r tools/requirements/lint.txt
	@touch $@

# An installed ROS 2 has compiled its messages against the numpy beside it.
ifeq ($(ROS),system)
  KEEP_NUMPY = $(shell $(PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__)')
endif
