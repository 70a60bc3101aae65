"""Messages and captures for the tests of the checks and of ``dissect``."""

import json

from scapy_rsvpext import layers
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from tests.support import rsvpext

START = 1_700_000_000.25


def obj(name, **fields):
    family = layers.RSVPObject.family
    return family.encode(family.clean({"name": name, **fields}, name))


def unknown(class_num, c_type=1, body=b"\xde\xad\xbe\xef"):
    return (4 + len(body)).to_bytes(2) + bytes([class_num, c_type]) + body


def compressed(words, flags=0x0C):
    """A COMPRESSED_LIST_DESCRIPTOR of epoch 7, from its descriptors in hex."""
    return unknown(118, 2, bytes([flags, 0, 0, 7]) + bytes.fromhex(words))


SESSION, HOP, PERIOD = obj("SESSION", port=5004), obj("RSVP_HOP"), obj("TIME_VALUES")
TEMPLATE, TSPEC = obj("SENDER_TEMPLATE"), obj("SENDER_TSPEC", rate="12Mbps")
FLOWSPEC, FILTER = obj("FLOWSPEC", rate="12Mbps"), obj("FILTER_SPEC")
#: EXPLICIT 0, then RANGE descriptors: 2,130,706,306 IDs.
TWO_BILLION = "00000000" + "83ffffff" * 127


def path(*extra, first=()):
    return assemble(layers.RSVPPath, [*first, SESSION, HOP, PERIOD, *extra, TEMPLATE, TSPEC])


def resv(style, *descriptors, extra=()):
    parts = [SESSION, HOP, PERIOD, *extra, obj("STYLE", style=style), *descriptors]
    return assemble(layers.RSVPResv, parts)


def bundle(*messages):
    return assemble(layers.RSVPBundle, messages)


def refresh(*lists):
    return assemble(layers.RSVPCompactRefresh, lists)


def tunnel(number, name, destination="203.0.113.9"):
    """The Path and the Resv of an LSP."""
    start = [obj("SESSION", destination=destination, tunnel_id=number), HOP, PERIOD]
    request = [obj("LABEL_REQUEST"), obj("SESSION_ATTRIBUTE", session_name=name)]
    flow = [obj("STYLE", style="SE"), FLOWSPEC, obj("FILTER_SPEC", lsp_id=1), obj("LABEL")]
    return (
        assemble(layers.RSVPPath, [*start, *request, obj("SENDER_TEMPLATE", lsp_id=1), TSPEC]),
        assemble(layers.RSVPResv, [*start, *flow]),
    )


def capture(file, *messages):
    with CaptureWriter(file) as writer:
        for index, message in enumerate(messages):
            if not isinstance(message, Datagram):
                message = Datagram("192.0.2.1", "192.0.2.2", message)
            writer.write(message, START + index)
    return file


def _no_constant(name):
    raise AssertionError(f"{name} is not JSON")


def records(*arguments, **options):
    output = rsvpext("dissect", "--format", "jsonl", *arguments, **options).stdout
    assert output.isascii()
    return [json.loads(line, parse_constant=_no_constant) for line in output.splitlines()]
