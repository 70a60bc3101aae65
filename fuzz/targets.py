"""Each target takes any bytes. An exception other than a clear refusal is a fault."""

import io
import json
import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fuzz.node import exercise
from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.records import message_record
from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import decode_text
from scapy_rsvpext.lint.checks import examine

SAMPLES = Path(__file__).resolve().parent.parent / "pcaps"
_MOST_DATAGRAMS = 100


def message(data: bytes) -> None:
    examined = examine(data)
    json.dumps(message_record(examined), allow_nan=False)
    for part in examined.leaves():
        for item in part.objects:
            item.describe()


def capture(data: bytes) -> None:
    with suppress(InputError):
        for record in dissect(io.BytesIO(data)):
            json.dumps(record, allow_nan=False)


def spec(data: bytes) -> None:
    with suppress(InputError):
        datagrams = read_spec(iter(decode_text(data, "spec").split("\n")))
        for _, (datagram, _) in zip(range(_MOST_DATAGRAMS), datagrams, strict=False):
            message(datagram.payload)


def _files(pattern: str) -> list[bytes]:
    return [path.read_bytes() for path in sorted(SAMPLES.glob(pattern))]


def _messages() -> list[bytes]:
    return [one.payload for data in _files("*.pcap") for one in CaptureReader(io.BytesIO(data))]


def _choices() -> list[bytes]:
    return [random.Random(seed).randbytes(1500) for seed in range(20)]


#: By name, the target and what gives its first inputs.
TARGETS: dict[str, tuple[Callable[[bytes], None], Callable[[], list[bytes]]]] = {
    "message": (message, _messages),
    "capture": (capture, lambda: _files("*.pcap")),
    "spec": (spec, lambda: _files("*.toml")),
    "node": (exercise, _choices),
}
