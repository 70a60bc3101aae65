"""Loading the layers leaves the rest of Scapy as it was, and Scapy's tools know the layers."""

import subprocess
import sys

import pytest
from scapy.layers.inet import IP
from scapy.packet import fuzz, ls

from scapy_rsvpext import layers
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import Code, decode_ids
from scapy_rsvpext.layers import RSVP, RSVPCompressedList, RSVPMultiInstance, parse

BEFORE_AND_AFTER = """
import contextlib, io
import scapy.all
from scapy.all import *

def said(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        function(*arguments)
    return text.getvalue()

def habits():
    ip, ip6 = IP(src="192.0.2.1", dst="192.0.2.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")
    stacks = [ip / TCP(), ip / UDP() / DNS(), ip / GRE() / ip / ICMP(), ip6 / UDP() / NTP()]
    shown = [type(p)(raw(p)[:60]).show(dump=True) for p in stacks[:3]] + [stacks[3].command()]
    return shown, said(explore, "scapy.layers.inet"), said(ls, IP), said(lsc), said(rfc, UDP)

before, modules, names = habits(), conf.layers.layers(), dict(vars(scapy.all))
import scapy_rsvpext.all as ours

assert habits() == before
assert set(modules) <= set(conf.layers.layers())
shadowed = [n for n in ours.__all__ if names.get(n, vars(ours)[n]) is not vars(ours)[n]]
assert shadowed == ["Message"]  # The manual says so.
assert "scapy_rsvpext.layers.rfc2961" in dict(conf.layers.layers())
assert "RSVPCompressedList" in said(explore, "rsvpext")
assert "RSVPPath" in said(ls) and "RSVPPath" in repr(conf.layers)
conf.layers.filter([IP])
conf.layers.unfilter()
assert ours.RSVPPath in IP(raw(IP(src="192.0.2.1", dst="192.0.2.2") / ours.RSVPPath()))
"""


def test_scapy_is_as_it_was_and_explores_our_layers():
    done = subprocess.run([sys.executable, "-c", BEFORE_AND_AFTER], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_fuzzed_compressed_list_is_valid_and_has_every_descriptor():
    message, codes = fuzz(layers.RSVPCompactRefresh() / RSVPCompressedList()), set()
    for _ in range(100):
        decoded = decode_ids(bytes(message)[16:])
        assert decoded.ids and not decoded.fault
        codes |= {descriptor.code for descriptor in decoded.descriptors}
    assert codes == set(Code)
    assert len(bytes(RSVPCompressedList())) == 8


def test_ls_lists_the_ids(capsys):
    ls(RSVPCompressedList(ids="1-5,9"))
    (line,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("ids ")]
    assert "1-5,9" in line


def test_bare_alternatives_are_grouped_by_class():
    fast, slow = (layers.RSVPSenderTSpec(rate=rate) for rate in ("4Mbps", "1Mbps"))
    flow, policy = layers.RSVPFlowSpec(), layers.RSVPPreemptionPri()
    groups = [
        layers.RSVPInstanceGroup(instances=[fast, slow]),
        layers.RSVPPolicyGroup(elements=[policy]),
        layers.RSVPInstanceGroup(instances=[flow]),
    ]
    bare = RSVPMultiInstance(groups=[fast, policy, flow, slow])
    assert bytes(bare) == bytes(RSVPMultiInstance(groups=groups))
    assert not parse(bytes(layers.RSVPPath() / bare)).problems
    with pytest.raises(InputError, match="expected groups or objects, not RSVPEroIPv4"):
        RSVPMultiInstance(groups=[layers.RSVPEroIPv4()])


def test_a_summary_ends_where_the_ip_packet_does():
    path = layers.RSVPPath() / layers.RSVPSession() / layers.RSVPLabel(label=99)
    ip = IP(src="192.0.2.1", dst="192.0.2.2", len=20 + len(path) - 8)
    assert "label 99" in path.summary()
    assert "label" not in IP(bytes(ip / path))[RSVP].mysummary()[0]


@pytest.mark.parametrize("kind", [layers.RSVPMessageIdSrcList, layers.RSVPMessageIdMcastList6])
def test_a_summary_shortens_a_multicast_list(kind):
    message = layers.RSVPSrefresh() / kind(entries=[{"message_id": n} for n in range(1, 31)])
    assert message.summary() == "RSVP Srefresh epoch 1, 30 IDs 1-30"


def test_json_does_not_give_a_compressed_list_an_empty_list_of_ids():
    assert '"ids"' not in RSVPCompressedList(ids="1-5").json()
