"""Public modules and names that have moved since a release keep working by their old paths.

A row of ``MOVED`` is enough for ``import`` and for old pickles, even if the old module or its whole
package is gone. A package or module that is still there also calls ``serve_old_names(__name__)``,
so that what has left it can be reached as an attribute. Type checkers know only the new paths.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

__all__: list[str] = []

_ROOT = "scapy_rsvpext."

#: The old path and the new, below ``scapy_rsvpext``. A colon marks one name within a module.
#: A package has no row of its own: each of its modules and names has one.
MOVED = {
    "analysis.checks": "lint.checks",
    "analysis.findings.Finding": "analysis.report:Finding",
    "analysis.ladder.Arrow": "analysis.report:Arrow",
    "analysis.ladder.Ladder": "analysis.report:Ladder",
    "analysis.ladder.Rung": "analysis.report:Rung",
    "analysis.ledger.SessionState": "analysis.report:SessionState",
    "analysis.peering.routers.Evidence": "analysis.report:Evidence",
    "analysis.procedures.events.TimelineEvent": "analysis.report:TimelineEvent",
    "analysis.savings.Saving": "analysis.report:Saving",
    "analysis.state.SessionState": "analysis.report:SessionState",
    "capture.specs": "craft.specs",
    "keys": "files.keys",
    "layers.fields": "codec.fields",
    "layers.message": "codec.message",
    "layers.object_types": "craft.reference:object_types",
    "layers.objects": "codec.objects",
    "layers.problems": "codec.problems",
    "layers.reference": "craft.reference",
    "layers.sign": "protocol.signing:sign",
    "layers.signing": "protocol.signing",
    "layers.split_into_messages": "protocol.splitting:split_into_messages",
    "layers.splitting": "protocol.splitting",
    "layers.structure": "codec.structure",
    "layers.variable": "codec.variable",
    "layers.verify": "protocol.signing:verify",
    "layers.wire": "codec.wire",
    "node.flows": "protocol.flows",
    "probe.scheduler": "tester.scheduler",
    "probe.settings": "tester.settings",
    "probe.tester": "tester.tester",
    "samples": "files.samples",
    "units": "notation.units",
}


def serve_old_names(module_name: str) -> None:
    """Give a module the attributes that have left it, and put the names back in its ``__all__``."""
    namespace = vars(sys.modules[module_name])
    namespace["__getattr__"] = partial(_old_attribute, module_name)
    for old, new in MOVED.items():
        parent, _, name = (_ROOT + old).rpartition(".")
        if parent == module_name and ":" in new:
            namespace.setdefault("__all__", []).append(name)


def _old_attribute(module_name: str, name: str) -> object:
    path = f"{module_name}.{name}"
    if _was_module(path):
        return import_module(path)
    if new := MOVED.get(path.removeprefix(_ROOT)):
        module, _, new_name = new.partition(":")
        return getattr(import_module(_ROOT + module), new_name)
    raise AttributeError(f"module {module_name!r} has no attribute {name!r}")


def _was_module(path: str) -> bool:
    """A path was a module if it has a module's row, or if some row lies below it."""
    old = path.removeprefix(_ROOT)
    if old in MOVED:
        return ":" not in MOVED[old]
    return any(row.startswith(f"{old}.") for row in MOVED)


class OldPaths:
    """This finder stands last in ``sys.meta_path``, so it is asked only for missing modules."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not (name.startswith(_ROOT) and _was_module(name)):
            return None
        is_package = name.removeprefix(_ROOT) not in MOVED
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.removeprefix(_ROOT)):
            sys.modules[module.__name__] = import_module(_ROOT + new)
        else:
            serve_old_names(module.__name__)
