"""The product as users have it: a wheel, installed where the checkout cannot be reached."""

import fcntl
import os
import shutil
import site
import subprocess
import sys
import sysconfig

from tests.support import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def copy_of_the_source(folder):
    """So that building leaves nothing in the checkout."""
    for name in ("scapy_rsvpext", "tools", "pcaps"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(package, venv):
    """The ``bin`` of a new environment that has ``package``, and our dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(*PIP, "--python", venv / "bin/python", "install", "--no-deps", "--no-index", package)
    # A folder named in a .pth file lends its packages, but not its editable installs.
    packages = sysconfig.get_path("purelib", "venv", {"base": venv})
    with open(f"{packages}/dependencies.pth", "w") as file:
        file.write("\n".join(site.getsitepackages()))
    return venv / "bin"


def build_wheel(source, folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


def installed_wheel(tmp_path_factory):
    """The ``bin`` of the one installation that all tests, in all processes of a run, share."""
    base = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base = base.parent
    with open(base / "wheel.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (base / "venv/bin/rsvpext").exists():
            folder = tmp_path_factory.mktemp("wheel")
            install(build_wheel(copy_of_the_source(folder / "source"), folder), base / "venv")
    return base / "venv/bin"
