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

.PHONY: demo play test lint deb test-pi guest bench bench-pi packages test-tools clean

demo: $(EXTENSION)
	@$(BIN)/python scripts/demo.py

play: $(EXTENSION)
	@$(BIN)/python scripts/demo.py --stay

test: lint
	$(BIN)/pytest

lint: test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	for source in $(NATIVE); do $(CC) $(STRICT_C) -c -o /dev/null $$source || exit; done

# `make deb` is for this machine; `make deb RELEASE=trixie ARCH=arm64` cross-builds.
deb:
	scripts/build-deb $(if $(RELEASE),dist/$(RELEASE)-$(ARCH) $(RELEASE) $(ARCH),dist)

test-pi: guest
	@$(APT_INSTALL) lintian
	$(BIN)/pytest --verbose tests/pi

guest: test-tools
	$(SUDO) tests/pi/build-guest $(CACHE)
	scripts/build-deb dist/trixie-arm64 trixie arm64

bench: .venv/bench-tools test-tools
	$(BIN)/python -m tests.bench.host

bench-pi: .venv/bench-tools guest
	@$(APT_INSTALL) libc6-dev-arm64-cross
	$(BIN)/python -m tests.bench.emulated

packages:
	@$(APT_INSTALL) gcc libc6-dev python3-dev python3-venv python3-gi python3-pydbus python3-systemd \
		python3-yaml dbus-daemon systemd

$(EXTENSION): pyproject.toml setup.py $(NATIVE) $(wildcard ledctld/hw/native/*.h) $(BIN)/pip | packages
	$(PIP) install --editable .
	@touch $@

$(BIN)/pip: | packages
	$(PYTHON) -m venv --system-site-packages .venv

test-tools: $(EXTENSION) .venv/test-tools
	@$(APT_INSTALL) git sigrok-cli util-linux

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
