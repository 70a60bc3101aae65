"""Expected values are from the RFCs that each test names."""

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.codec.wire import assemble, objects_in, parse
from scapy_rsvpext.notation.addresses import pack_address
from scapy_rsvpext.protocol import errors, icmp, usual
from scapy_rsvpext.protocol.flows import Flow, path_objects, session_object, template_object
from scapy_rsvpext.protocol.identity import is_sent_to_neighbor, neighbor_of, sender_in
from scapy_rsvpext.protocol.lifetimes import refresh_period_of
from scapy_rsvpext.protocol.message_ids import DRAFT_MODULUS, RFC_MODULUS, is_older
from scapy_rsvpext.protocol.ordering import lsp_order_key, order_key


def message(kind, *objects):
    return parse(assemble(kind, [item.encode(values) for item, values in objects]))


@pytest.mark.parametrize(
    ("protocol", "icmp_type", "code", "reason"),
    [
        (1, 3, 2, icmp.NO_RSVP),  # RFC 792: protocol unreachable.
        (58, 4, 1, icmp.NO_RSVP),  # RFC 4443 §3.4: unrecognized Next Header.
        (1, 3, 99, "destination unreachable"),
        (1, 8, 0, None),
        (17, 3, 2, None),
    ],
)
def test_an_icmp_error_is_known_by_its_type_and_code(protocol, icmp_type, code, reason):
    assert icmp.reason_for(protocol, icmp_type, code) == reason


def test_only_errors_13_and_14_name_a_class():
    """RFC 2205 appendix B."""
    assert [errors.rejected_class(code, 0x1701) for code in (12, 13, 14)] == [None, 23, 23]


def test_message_ids_wrap():
    """RFC 2961 §4.5."""
    assert is_older(2**32 - 1, 0, RFC_MODULUS)
    assert is_older(2**31 - 1, 0, DRAFT_MODULUS)
    assert not is_older(5, 5, RFC_MODULUS)


def test_a_path_comes_from_its_hop_and_is_addressed_to_the_far_end():
    """RFC 2205 §3.1.3."""
    path = message(
        layers.RSVPPath,
        (layers.RSVPSession, {"destination": "192.0.2.9"}),
        (layers.RSVPHop, {"address": "192.0.2.2"}),
        (layers.RSVPTimeValues, {"refresh_period": 1500}),
    )
    assert neighbor_of(path, "192.0.2.1") == "192.0.2.2"
    assert not is_sent_to_neighbor(path, "192.0.2.9")
    assert is_sent_to_neighbor(path, "192.0.2.3")
    assert refresh_period_of(path) == 1.5


def test_a_session_chosen_by_name_is_the_same_whatever_its_flags():
    """RFC 2205 A.1: E_Police is for Path messages, and may be cleared on the way."""
    name = layers.RSVPSessionAttribute, {"session_name": "voice"}
    selection = Selection(sessions="voice")
    assert selection.takes(message(layers.RSVPPath, (layers.RSVPSession, {"flags": 1}), name))
    assert selection.takes(message(layers.RSVPResv, (layers.RSVPSession, {"flags": 0})))
    assert not selection.takes(message(layers.RSVPResv, (layers.RSVPSession, {"port": 77})))


def test_a_flows_path_has_its_objects_in_the_usual_order():
    flow = Flow("192.0.2.9", tunnel_id=1, p2mp_id=1, record_route=True, priority=3)
    objects = path_objects(flow, "192.0.2.1", default_route=("192.0.2.9 loose",))
    extras = [item for item in objects if item[2] not in usual.LAYOUTS["Path"]]
    assert len(extras) == 1
    assert objects == usual.with_extras(usual.arrange("Path", objects), extras)


@pytest.mark.parametrize(
    ("end", "source"), [("192.0.2.9", "192.0.2.1"), ("2001:db8::9", "2001:db8::1")]
)
def test_an_lsp_is_ordered_alike_from_its_keys_and_from_its_objects(end, source):
    flow = Flow(end, source, tunnel_id=0x1234, lsp_id=0x5678)
    session, template = session_object(flow, source), template_object(flow, source, 1)
    expected = (2, pack_address(end), 0, 0x1234, pack_address(source), 0x5678)
    assert lsp_order_key(layers.RSVPPath, session, sender_in(template)) == expected
    assert order_key(layers.RSVPPath, objects_in(session + template)) == expected
