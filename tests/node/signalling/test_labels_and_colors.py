"""Null labels (RFC 3032 §2.1), node IDs (RFC 4561 §3) and affinities (RFC 3209 §4.7.4)."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Flow, NodeConfig
from tests.node.lab import Lab, bandwidths


@pytest.mark.parametrize(
    ("setting", "prefix", "label"),
    [
        ("implicit-null", "192.0.2.", 3),
        ("implicit-null", "2001:db8::", 3),
        ("explicit-null", "192.0.2.", 0),
        ("explicit-null", "2001:db8::", 2),
    ],
)
def test_only_the_egress_gives_a_null_label(setting, prefix, label):
    lab = Lab()
    a, b, c = lab.line("none", "none", "none", prefix=prefix, egress_label=setting)
    a.originate(Flow(c.address, tunnel_id=1))
    lab.run(1)
    assert [(f.in_label, f.out_label) for f in b.node.flows()] == [(16, label)]


def test_a_null_label_is_never_given_to_a_transit_lsp_later():
    lab = Lab()
    a, b, c = lab.line("none", "none", "none", egress_label="implicit-null", labels=range(16, 17))
    a.originate(ending := Flow(b.address, tunnel_id=1))
    lab.run(1)
    a.withdraw(ending)
    for tunnel_id in 2, 3:
        a.originate(Flow(c.address, tunnel_id=tunnel_id))
    lab.run(1)
    assert [state.in_label for state in b.node.flows()] == [16, None]


def test_a_node_with_a_router_id_records_it_then_its_label_then_its_interface():
    lab = Lab()
    a, _, c = lab.line("none", {"features": "none", "router_id": "203.0.113.2"}, "none")
    a.originate(Flow(c.address, tunnel_id=1, record_route=True))
    lab.run(1)
    hops = lab.seen("Resv", end=a)[0].message.get(rsvp.RSVPRecordRoute)["subobjects"]
    assert [(hop.get("address") or hop["label"], hop["flags"]) for hop in hops] == [
        ("203.0.113.2", 0x20),
        (16, 0x01),
        ("192.0.2.2", 0),
        ("192.0.2.3", 0),
        (16, 0x01),
    ]


@pytest.mark.parametrize(
    ("masks", "suits"),
    [
        ({}, True),
        ({"exclude_any": 0b1001}, True),
        ({"exclude_any": 0b0011}, False),
        ({"include_any": 0b0011}, True),
        ({"include_any": 0b1001}, False),
        ({"include_all": 0b0110}, True),
        ({"include_all": 0b0111}, False),
    ],
)
def test_a_link_must_pass_all_three_tests(masks, suits):
    lab = Lab()
    a, _, c = lab.line("none", {"features": "none", "link_colors": {"192.0.2.3": 0b0110}}, "none")
    a.originate(Flow(c.address, tunnel_id=1, **masks))
    lab.run(1)
    assert bandwidths(a) == [1000 if suits else None]
    specs = [seen.message.get(rsvp.RSVPErrorSpec) for seen in lab.seen("PathErr")]
    assert [(s["error_code"], s["error_value"]) for s in specs] == [(24, 5)] * (not suits)


def test_the_head_end_takes_the_first_route_whose_link_suits():
    lab = Lab()
    a = lab.add_node("192.0.2.1", link_colors={"192.0.2.2": 1})
    b, c, d = (lab.add_node(f"192.0.2.{number}") for number in (2, 3, 4))
    lab.connect(a, b, d, c, a)
    options = {"tunnel_id": 1, "exclude_any": 1, "explicit_route": (b.address, d.address)}
    with pytest.raises(InputError, match="No route"):
        a.originate(Flow(d.address, **options))
    a.originate(Flow(d.address, fallback_routes=((c.address, d.address),), **options))
    lab.run(1)
    assert (bandwidths(b), bandwidths(c)) == ([], [1000])


@pytest.mark.parametrize("bad", [{"egress_label": "null"}, {"link_colors": {"192.0.2.2": 1 << 32}}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=r"egress_label|mask"):
        NodeConfig(("192.0.2.1",), **bad)
