"""A plug-in is a Python file or module with a user's own objects, messages, checks and rules.

Those register themselves as they are defined, so to load a plug-in is to run it. Only the user
names one: on the command line, in the environment, or by installing a package.
"""

import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from scapy_rsvpext.errors import InputError, RsvpextError, warn
from scapy_rsvpext.notation.text import printable

__all__ = ["load_plugin"]

VARIABLE = "RSVPEXT_PLUGINS"
ENTRY_POINTS = "scapy_rsvpext.plugins"


class Plugin(NamedTuple):
    #: A module's name, or a file's absolute path. It lets another process load the same.
    source: str
    module: ModuleType


#: These are in the order in which they were loaded.
LOADED: list[Plugin] = []


def load_plugin(source: str | os.PathLike[str]) -> ModuleType:
    """Run a plug-in, unless it has run already, and give its module.

    A path, or a text that ends in ``.py`` or has a folder, is a file. Other text is a module's
    name. A failure is an ``InputError`` with the file and the line.
    """
    name = os.fspath(source)
    is_file = not isinstance(source, str) or name.endswith(".py") or Path(name).name != name
    # The commands skip Scapy's IP layers, and a user's code expects them.
    import_module("scapy_rsvpext.layers.binding").bind_to_ip()
    if is_file:
        path = Path(name).expanduser().resolve()
        plugin = Plugin(str(path), _run_file(path, name))
    else:
        plugin = Plugin(name, _import(name))
    if all(plugin.module is not other.module for other in LOADED):
        LOADED.append(plugin)
        _warn_of_unfinished(plugin.module)
    return plugin.module


def load_chosen(options: tuple[str, ...]) -> None:
    """Load the installed plug-ins, then those of the environment, then those of the options."""
    for package, module in _installed():
        with _chosen_by(f"the installed package {package}"):
            load_plugin(module)
    for source in re.split(f"[,{os.pathsep}]", os.environ.get(VARIABLE, "")):
        if source.strip():
            with _chosen_by(f"${VARIABLE}"):
                load_plugin(source.strip())
    for source in options:
        load_plugin(source)


def failure_in_plugin(error: BaseException) -> str | None:
    """Word an error with the plug-in's file and line, if it was raised under a plug-in's code."""
    place = _place(error, [_home(plugin.module) for plugin in LOADED])
    return place and f"{place}: {_cause(error)}"


def _warn_of_unfinished(module: ModuleType) -> None:
    """A class that lacks a number may be a base, which shows only when the whole file has run."""
    # A command without plug-ins may need no layers, and starts sooner without them.
    from scapy_rsvpext.layers import RSVP, RSVPObject

    needs = {RSVP: ("title", "type"), RSVPObject: ("name", "class_num", "c_type")}
    for kind in vars(module).values():
        if not isinstance(kind, type) or kind.__module__ != module.__name__:
            continue
        for base, names in needs.items():
            if issubclass(kind, base) and not kind.__subclasses__():
                has_name = "title" in vars(kind) if base is RSVP else kind._name != base._name
                if not has_name or None in kind.key:
                    warn(f"{kind.__name__} needs all of {', '.join(names)} to be known by name")


def _installed() -> list[tuple[str, str]]:
    """``python -m`` puts the current folder first in the path, and nothing is installed there."""
    folders = sys.path[1:] if sys.path and _is_here(sys.path[0]) else sys.path
    found: dict[str, str] = {}
    for package in distributions(path=[folder for folder in folders if folder]):
        for entry in package.entry_points.select(group=ENTRY_POINTS):
            found.setdefault(entry.module, package.name)
    return [(package, module) for module, package in sorted(found.items())]


def _is_here(folder: str) -> bool:
    return os.path.isdir(folder or ".") and os.path.samefile(folder or ".", ".")


@contextmanager
def _chosen_by(chooser: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (named by {chooser})") from None


def _import(name: str) -> ModuleType:
    top = name.partition(".")[0]
    is_name = all(map(str.isidentifier, name.split(".")))
    if top in sys.modules and is_name:
        home = _home(sys.modules[top])
    elif is_name and (spec := find_spec(top)):
        home = Path(next(iter(spec.submodule_search_locations or ()), None) or spec.origin or top)
    else:
        raise InputError(
            f'plug-in "{printable(name)}": no such module is installed; a file\'s name ends in .py'
        )
    with _running(name, home):
        return import_module(name)


def _run_file(path: Path, given: str) -> ModuleType:
    """The file's folder does not join the path, so nothing beside it runs unasked."""
    name = re.sub(r"\W|^(?=\d)", "_", path.stem)
    # It must not stand in for another module, as a file called json.py would.
    while found := _file_of(name):
        if Path(found).resolve() == path:
            return _import(name)
        name += "_"
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"plug-in {given}: {error.strerror}") from None
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        with _running(given, path):
            exec(compile(text, path, "exec"), vars(module))
    except InputError:
        del sys.modules[name]
        raise
    return module


def _file_of(name: str) -> str | None:
    """Give the file of the module of this name, or the name itself if that module has none."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None) or name
    spec = find_spec(name)
    return (spec.origin or name) if spec else None


@contextmanager
def _running(name: str, home: Path) -> Iterator[None]:
    """What a plug-in prints as it loads must not land in a capture on standard output."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{_place(error, [home]) or f'plug-in {name}'}: {_cause(error)}") from None


def _home(module: ModuleType) -> Path:
    """Give the folder of the module's package, or else its file."""
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    folder = next(iter(getattr(top, "__path__", ())), None)
    return Path(folder or getattr(top, "__file__", None) or top.__name__)


def _place(error: BaseException, homes: list[Path]) -> str | None:
    """Give the last line of a plug-in that the error passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [(frame.f_code.co_filename, line) for frame, line in frames]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        lines.append((str(error.filename), error.lineno))
    for file, line in reversed(lines):
        if any(Path(file).is_relative_to(home) for home in homes):
            return f"plug-in {file}, line {line}"
    return None


def _cause(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    kind = "" if isinstance(error, RsvpextError) else type(error).__name__
    return printable(": ".join(filter(None, [kind, text])))
