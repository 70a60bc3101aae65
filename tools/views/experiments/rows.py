"""The results of ``model`` and ``simulate`` are rows, which print as a table, JSON or CSV."""

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click

from scapy_rsvpext.notation.json_values import json_value
from scapy_rsvpext.tools.streams import print_utf8
from scapy_rsvpext.tools.views.document import model
from scapy_rsvpext.tools.views.document.text import plain_text

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Column:
    """A column of the table: the row's key, a heading, and a format specification."""

    key: str
    heading: str
    spec: str = ""


def print_rows(rows: Sequence[Row], columns: Sequence[Column], output: str) -> None:
    """JSON and CSV give every key in full; the table gives ``columns``.

    In the table and in CSV, a list under ``cdf`` becomes ``cdf_1``, ``cdf_2`` and so on, and the
    keys of a table in a list follow its number.
    """
    if output == "json":
        lines = ",\n ".join(json.dumps(json_value(row), allow_nan=False) for row in rows)
        click.echo(f"[{lines}]")
        return
    flat = [_flat(row) for row in rows]
    if output == "csv":
        print_utf8()
        keys = dict.fromkeys(key for row in flat for key in row)
        writer = csv.DictWriter(sys.stdout, list(keys), lineterminator="\n")
        writer.writeheader()
        writer.writerows(flat)
    else:
        _print_table(flat, columns)


def _print_table(rows: Sequence[Row], columns: Sequence[Column]) -> None:
    # No column gives way, since a narrow terminal must not cost a number its digits.
    heads = [
        model.Column(each.heading, number=not any(isinstance(r.get(each.key), str) for r in rows))
        for each in columns
    ]
    cells = [
        model.Row(["-" if row.get(c.key) is None else format(row[c.key], c.spec) for c in columns])
        for row in rows
    ]
    click.echo(plain_text([model.Table(heads, cells)]))


def _flat(row: Row) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, list | tuple):
            flat |= _flat({f"{key}_{number}": item for number, item in enumerate(value, 1)})
        elif isinstance(value, Mapping):
            flat |= {f"{key}_{name}": item for name, item in value.items()}
        else:
            flat[key] = value
    return flat
