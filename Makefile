# Each target installs what it lacks, with sudo unless it runs as root.
APT_INSTALL := scripts/apt-install
BIN := .venv/bin
NATIVE := $(wildcard ledctld/hw/native/*.c)
EXTENSION := ledctld/hw/_native.abi3.so
PIP := $(BIN)/pip --quiet --disable-pip-version-check
# Through the environment, it also reaches the builds that pip and the tests start.
export PIP_CONSTRAINT := $(CURDIR)/constraints.txt
export PIP_BUILD_CONSTRAINT := $(PIP_CONSTRAINT)
# Debian's own Python, which sees the python3-* packages.
PYTHON := /usr/bin/python3
STRICT_C = -std=gnu11 -O2 -Wall -Wextra -Wshadow -Wconversion -Werror -D_GNU_SOURCE=1 \
	-DPy_LIMITED_API=0x030B0000 -isystem $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))')

CACHE := $(or $(LEDCTLD_CACHE),/var/cache/ledctld-build)
SUDO := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=MIRROR)
ARCH ?= arm64
# `make test-pi KERNEL=newest` runs these on the newest kernel in Debian's backports.
KERNEL :=
DRIVER_TESTS := $(addprefix tests/pi/,test_expanders.py test_pca9685.py test_panels.py)
KERNEL_SOURCE ?= $(CACHE)/kernel/tree
# The module builds for several kernels, and kobject_uevent_env() takes no const array.
NOT_FOR_A_MODULE := LINUX_VERSION_CODE,CONSTANT_COMPARISON,STATIC_CONST_CHAR_ARRAY
SHELL_SCRIPTS := .ci/run $(shell grep -rlE '^\#!/bin/sh' debian scripts systemd tests/pi --exclude='*.py' --exclude='*.pyc')
# Most tests spend half their time waiting for a daemon, so there are more workers than cores.
ON_EVERY_CORE := -n $(shell echo $$(($$(nproc) * 2))) --dist worksteal
NATIVE_AND_DAEMON := tests/hw/test_interlock_threads.py tests/chips tests/daemon tests/policy/test_faults.py
# Two are too slow under TSan, and its own thread never rests.
NOT_UNDER_TSAN := --ignore tests/daemon/test_wirings.py --ignore tests/daemon/test_sweep.py -k 'not nothing_wakes'

.PHONY: demo play quick test lint sanitize coverage deb test-pi test-stock test-ha guest bench bench-pi packages test-tools clean

demo: $(EXTENSION)
	@$(BIN)/python scripts/demo.py

play: $(EXTENSION)
	@$(BIN)/python scripts/demo.py --stay

quick: test-tools
	$(BIN)/ruff check .
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow'

test: lint
	$(BIN)/pytest $(ON_EVERY_CORE)

lint: test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/shellcheck $(SHELL_SCRIPTS)
	$(BIN)/shellcheck --shell=bash ledctld/cli/completion.bash
	@for source in $(NATIVE); do $(CC) $(STRICT_C) -c -o /dev/null $$source || exit; done
ifneq ($(wildcard $(KERNEL_SOURCE)/scripts/checkpatch.pl),)
	$(KERNEL_SOURCE)/scripts/checkpatch.pl --no-tree --terse --ignore $(NOT_FOR_A_MODULE) -f kernel/*.c
else
	@echo "checkpatch was not run: there is no kernel source in $(KERNEL_SOURCE) (KERNEL_SOURCE)."
endif

sanitize: test-tools
	scripts/instrumented-tests address -n auto --dist worksteal $(NATIVE_AND_DAEMON)
	scripts/instrumented-tests thread -n auto --dist worksteal $(NATIVE_AND_DAEMON) $(NOT_UNDER_TSAN)

coverage: test-tools
	scripts/instrumented-tests coverage -n auto --dist worksteal --ignore tests/test_install.py

# `make deb` is for this machine; `make deb RELEASE=trixie ARCH=arm64` cross-builds.
deb:
	scripts/build-deb $(if $(RELEASE),dist/$(RELEASE)-$(ARCH) $(RELEASE) $(ARCH),dist)

test-pi: guest
	@$(APT_INSTALL) lintian
	LEDCTLD_KERNEL=$(KERNEL) $(BIN)/pytest --verbose -n auto --dist worksteal $(if $(KERNEL),$(DRIVER_TESTS),tests/pi)

test-stock: test-tools
	$(SUDO) tests/pi/build-guest $(CACHE) stock
	scripts/build-deb dist/bookworm-armhf bookworm armhf
	$(BIN)/pytest --verbose tests/pi/stock_scenario.py

test-ha: test-tools $(if $(HA_PYTHON),,.venv/home-assistant/installed)
	HA_PYTHON=$(or $(HA_PYTHON),.venv/home-assistant/bin/python) $(BIN)/pytest tests/mqtt/home_assistant_scenario.py

# Home Assistant pins its own dependencies, which are not ours.
.venv/home-assistant/installed: tests/mqtt/home-assistant.txt | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/home-assistant
	PIP_CONSTRAINT= PIP_BUILD_CONSTRAINT= $(@D)/bin/pip --quiet install --requirement $<
	@touch $@

guest: test-tools
	$(SUDO) tests/pi/build-guest $(CACHE) $(KERNEL)
	scripts/build-deb dist/trixie-arm64 trixie arm64

bench: .venv/bench-tools test-tools
	@$(APT_INSTALL) linux-perf
	$(BIN)/python -m tests.bench.host

bench-pi: .venv/bench-tools guest
	@$(APT_INSTALL) libc6-dev-arm64-cross
	$(BIN)/python -m tests.bench.emulated

packages:
	@$(APT_INSTALL) gcc libc6-dev python3-dev python3-venv python3-argcomplete python3-gi python3-pydbus python3-systemd \
		python3-yaml dbus-daemon systemd

$(EXTENSION): pyproject.toml setup.py $(NATIVE) $(wildcard ledctld/hw/native/*.h) $(BIN)/pip | packages
	$(PIP) install --editable .
	@touch $@

$(BIN)/pip: | packages
	$(PYTHON) -m venv --system-site-packages .venv

test-tools: $(EXTENSION) .venv/test-tools
	@$(APT_INSTALL) git mosquitto openssl python3-paho-mqtt sigrok-cli tzdata util-linux

.venv/test-tools: pyproject.toml constraints.txt | $(EXTENSION)
	$(PIP) install --editable '.[test]'
	@touch $@

# lgpio has no wheel for Debian 13's Python. With PYPI=1 it builds its C library in.
.venv/bench-tools: pyproject.toml constraints.txt | $(EXTENSION)
	@$(APT_INSTALL) swig
	PYPI=1 $(PIP) install --editable '.[bench]'
	@touch $@

clean:
	rm -rf .venv build dist *.egg-info $(EXTENSION)
