"""Installed by pip outside the checkout, it runs."""

import shutil
import subprocess
import sys
import tarfile

import pytest

from tests.support.bench_top import REPOSITORY, THREE_CHIPS

# What the README's commands need, besides the Python package.
FOLDERS = ("config", "debian", "docs", "kernel", "scripts", "systemd", "tests")
FILES = ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "Makefile", "constraints.txt")


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """The working tree's sources as a repository of their own."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("ledctld", *FOLDERS):
        shutil.copytree(REPOSITORY / name, copy / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in FILES:
        shutil.copy(REPOSITORY / name, copy)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        run(*git, *step, cwd=copy)
    return copy


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_pip_install(top, source, tmp_path, origin):
    requirement = f"git+file://{source}"
    if origin == "wheel":
        # Built from the source archive, which proves that complete too.
        run(sys.executable, "-m", "build", "--outdir", tmp_path, source, cwd=tmp_path)
        (requirement,) = tmp_path.glob("ledctld-*-cp311-abi3-*.whl")
        with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
            packed = {name.partition("/")[2] for name in archive.getnames()}
        needed = {str(path.relative_to(source)) for name in FOLDERS for path in (source / name).rglob("*")}
        assert {*needed, *FILES} - packed == set()
    run(sys.executable, "-m", "venv", "--system-site-packages", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", "--quiet", requirement, cwd=tmp_path)

    top.start(THREE_CHIPS, command=[tmp_path / "venv/bin/ledctld"])
    run(tmp_path / "venv/bin/backlightctl", "--bus", top.bus.address, "set", "panel", "9", cwd=tmp_path)
    top.shines("panel", pytest.approx(8600))
