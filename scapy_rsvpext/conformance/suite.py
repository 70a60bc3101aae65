"""A suite is read from scenario files, such as the built-in ones, and cut to the chosen cases."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from scapy_rsvpext.conformance.scenarios import Scenario, own_copy, read_scenario, resolved
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import known_keys, parse_toml, read_text, source_name

__all__: list[str] = []

FORMAT = 1

File = str | PathLike[str]
#: Scenario files, or scenarios from Python.
Sources = File | Scenario | Iterable[File | Scenario]


@dataclass(frozen=True)
class Suite:
    cases: tuple[Scenario, ...]
    #: Each comes after those that it needs.
    features: Mapping[str, Scenario]


def list_cases(
    scenarios: Sources | None = None, only: str | Iterable[str] | None = None
) -> list[Scenario]:
    """List the built-in cases, or those of ``scenarios``, whose IDs start with one of ``only``."""
    return list(load_suite(scenarios, only).cases)


def load_suite(sources: Sources | None = None, only: str | Iterable[str] | None = None) -> Suite:
    suite = _built_in()
    if sources is not None:
        given = [sources] if isinstance(sources, str | PathLike | Scenario) else sources
        suite = _assemble(given, suite.features)
        if not suite.cases:
            raise InputError("there is no case to run; each starts with [[case]]")
    words = " ".join([only] if isinstance(only, str) else only or ()).replace(",", " ").lower()
    if only is not None and not words.strip():
        raise InputError("the prefix of the cases to run is empty")
    prefixes = tuple(words.split()) or ("",)
    ids = [case.id.lower() for case in suite.cases]
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in ids):
            starts = {"/".join(name.split("/")[: prefix.count("/") + 1]) for name in ids}
            raise InputError(
                f'no case starts with "{prefix}"{did_you_mean(prefix, sorted(starts))}'
            )
    chosen = [own_copy(case) for case in suite.cases if case.id.lower().startswith(prefixes)]
    return Suite(tuple(chosen), suite.features)


@cache
def _built_in() -> Suite:
    """RFCs come first: a draft's extensions may change how the router treats us afterwards."""
    files = sorted((Path(__file__).parent / "cases").glob("*.toml"))
    suite = _assemble(files, {})
    cases = sorted(suite.cases, key=lambda c: (not c.id.startswith("rfc"), c.group, _section(c)))
    return Suite(tuple(cases), suite.features)


def _section(case: Scenario) -> list[str]:
    return [part.zfill(4) if part.isdigit() else part for part in case.id.split("/")[1].split(".")]


def _assemble(sources: Iterable[File | Scenario], known: Mapping[str, Scenario]) -> Suite:
    cases: list[Scenario] = []
    waiting: list[Scenario] = []
    written: list[Scenario] = []
    for source in sources:
        own = ([source], []) if isinstance(source, Scenario) else _read_file(source)
        cases += own[0]
        waiting += own[1]
        written += [] if isinstance(source, Scenario) else own[0]
    _refuse_repeats(cases)
    _check_presumed(written, cases)
    _refuse_repeats([*known.values(), *waiting])
    features = dict(known)
    while waiting:
        unready = {feature.id for feature in waiting}
        ready = [f for f in waiting if unready.isdisjoint(_features_named(f))]
        if not ready:
            raise InputError(f"{waiting[0].place}: features need each other in a circle")
        features |= {feature.id: resolved(feature, features) for feature in ready}
        waiting = [feature for feature in waiting if feature not in ready]
    return Suite(tuple(resolved(case, features) for case in cases), features)


def _features_named(feature: Scenario) -> list[str]:
    return [
        name for name in (*feature.needs, *feature.setup, *feature.steps) if isinstance(name, str)
    ]


def _refuse_repeats(scenarios: Iterable[Scenario]) -> None:
    seen: set[str] = set()
    for each in scenarios:
        if each.id in seen:
            raise InputError(f'{each.place}: the id "{each.id}" is taken; choose another')
        seen.add(each.id)


def _check_presumed(written: list[Scenario], cases: list[Scenario]) -> None:
    """Allow only one level, so that cases cannot excuse each other. Python may run a case alone."""
    by_id = {case.id: case for case in cases}
    for case in written:
        for name in case.presumes:
            if name not in by_id:
                hint = did_you_mean(name[:200], by_id)
                raise InputError(f'{case.place}, presumes: no case "{name[:200]}"{hint}')
            if by_id[name].presumes:
                raise InputError(f'{case.place}, presumes: "{name}" presumes a case itself')


def _read_file(path: File) -> tuple[list[Scenario], list[Scenario]]:
    """Read a file's cases and features. A file with ``steps`` at the top is one case."""
    name = source_name(path)
    document: dict[str, Any] = parse_toml(read_text(path), name)
    if (version := document.pop("format", FORMAT)) not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{name}: this is format {version!r:.20}, and this release of scapy-rsvpext reads "
            f"format {FORMAT}; a newer format needs a newer release"
        )
    if "steps" in document:
        stem = re.sub(r"[^A-Za-z0-9.]+", "-", Path(name).stem).strip("-.") or "scenario"
        return [read_scenario({"id": stem, **document}, name)], []
    given = known_keys(document, ("case", "feature"), name, "key")
    found: dict[str, list[Scenario]] = {"case": [], "feature": []}
    for kind, tables in given.items():
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
            found[kind].append(read_scenario(table, f"{name}: {kind} {number}"))
    return found["case"], found["feature"]
