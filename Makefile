# Each target installs what it lacks, with sudo unless it runs as root.
APT_INSTALL := scripts/apt-install
BIN := .venv/bin
NATIVE := $(wildcard ledctld/hw/native/*.c)
EXTENSION := ledctld/hw/_timing.abi3.so
PIP := $(BIN)/pip --quiet --disable-pip-version-check
# Debian's own Python, which sees the python3-* packages.
PYTHON := /usr/bin/python3
STRICT_C = -std=gnu11 -O2 -Wall -Wextra -Wshadow -Wconversion -Werror -D_GNU_SOURCE=1 \
	-DPy_LIMITED_API=0x030B0000 -isystem $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))')

.PHONY: demo play test lint packages test-tools clean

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

.venv/test-tools: pyproject.toml | $(EXTENSION)
	$(PIP) install --editable '.[test]'
	@touch $@

clean:
	rm -rf .venv build dist *.egg-info $(EXTENSION)
