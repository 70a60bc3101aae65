"""What Scapy does for a payload also works for an object, which is in a list."""

# ruff: noqa: F403, F405

import copy
import pickle

import pytest
from scapy.volatile import RandNum

from scapy_rsvpext.all import *

ADDRESSES = {"src": "192.0.2.1", "dst": "192.0.2.2"}


def path(*objects):
    return IP(**ADDRESSES) / RSVPPath(objects=list(objects))


@pytest.fixture(params=["stacked", "dissected"])
def packet(request):
    built = IP(**ADDRESSES) / RSVPPath() / RSVPTunnelSession(tunnel_id=7) / RSVPHop(lih=3)
    built /= RSVPExplicitRoute(subobjects=["192.0.2.8", "192.0.2.9"])
    built /= RSVPSessionAttribute(session_name="%IP.src%{x}")
    return built if request.param == "stacked" else IP(raw(built))


def sent(packet):
    message = parse(raw(packet[RSVP]))
    assert (message.checksum, message.problems) == ("ok", [])
    return message


def names(packet):
    return [item["name"] for item in sent(packet).objects]


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("%IP.dst% via %RSVPHop.address%", "192.0.2.2 via 192.0.2.1"),
        ("%RSVPEroIPv4.address% %RSVPEroIPv4:2.address%", "192.0.2.8 192.0.2.9"),
        ("%04xr,RSVPTunnelSession.tunnel_id% %r,RSVP.type%", "0007 1"),
        ("{RSVPHop:lih %RSVPHop.lih%}{RSVPLabel:no}", "lih 3"),
        ("%RSVPLabel.label% %RSVPHop:2.lih% %RSVPHop.nothing%", "?? ?? ??"),
        ("%RSVPSessionAttribute.session_name%", '"%IP.src%{x}"'),
    ],
)
def test_sprintf_reaches_objects_and_subobjects(packet, text, result):
    assert packet.sprintf(text) == packet[RSVP].sprintf(text.replace("%IP.dst%", "192.0.2.2"))
    assert packet.sprintf(text) == result


def test_del_takes_out_one_object_or_subobject(packet):
    untouched = packet.copy()
    del packet[RSVPHop], packet[RSVPEroIPv4:2]
    assert names(packet) == ["SESSION", "EXPLICIT_ROUTE", "SESSION_ATTRIBUTE"]
    assert sent(packet).get(RSVPExplicitRoute).describe() == "192.0.2.8"
    assert len(names(untouched)) == 4
    with pytest.raises(IndexError):
        del packet[RSVPHop]


def test_an_object_is_replaced_in_its_place(packet):
    packet[RSVPHop] = RSVPHop6() / RSVPTimeValues()
    packet[RSVPEroIPv4] = RSVPEroAS()
    assert names(packet)[:4] == ["SESSION", "RSVP_HOP", "TIME_VALUES", "EXPLICIT_ROUTE"]
    assert sent(packet).get(RSVPHop)["address"] == "2001:db8::1"
    assert sent(packet).get(RSVPExplicitRoute).describe() == "AS64496, 192.0.2.9"
    packet[RSVPTimeValues] = bytes.fromhex("0008dc01c0ffee00")
    assert names(packet)[2] == "UNKNOWN"


def test_a_bundle_gives_up_and_takes_sub_messages():
    bundle = IP(**ADDRESSES) / RSVPBundle() / RSVPPath() / RSVPHop() / RSVPResv() / RSVPHello()
    del bundle[RSVPResv]
    bundle[RSVPHello] = RSVPPathTear()
    bundle.lih = 5
    first, second = sent(bundle).messages
    assert (first.get(RSVPHop)["lih"], second.title) == (5, "PathTear")


def test_an_object_that_was_looked_up_can_be_copied_and_stacked(packet):
    hop = packet[RSVPHop]
    assert raw(copy.deepcopy(hop)) == raw(pickle.loads(pickle.dumps(hop))) == raw(RSVPHop(lih=3))
    assert raw(RSVPResv() / hop)[8:] == raw(hop)
    assert hop.firstlayer() is packet


def test_a_field_is_read_set_and_deleted_in_the_first_object_that_has_it(packet):
    assert (packet.tunnel_id, packet.address, packet.prefix_length) == (7, "192.0.2.1", 32)
    packet.tunnel_id = 99
    assert sent(packet).get(RSVPSession)["tunnel_id"] == packet.tunnel_id == 99
    packet.tunnel_id = (1, 3)
    assert [one.tunnel_id for one in packet] == [1, 2, 3]
    del packet.tunnel_id
    assert sent(packet).get(RSVPSession)["tunnel_id"] == 1
    assert not hasattr(packet, "tunel_id")


def test_the_ids_of_a_compressed_list_are_set_through_the_message():
    refresh = RSVPCompactRefresh() / RSVPCompressedList(ids="1-5")
    refresh.ids = "7-9"
    assert sent(refresh).objects[0]["ids"] == refresh.ids == IdSet("7-9")


def test_hide_defaults_enters_the_objects():
    message = RSVP(raw(RSVPPath() / RSVPHop(lih=3)))
    message.hide_defaults()
    assert "lih=3" in repr(message) and "address" not in repr(message)


def test_types_values_and_flags_are_given_by_name():
    assert type(RSVP(type="Path")) is RSVPPath
    assert raw(RSVP(type="Ack") / RSVPMessageIdAck()) == raw(RSVPAck() / RSVPMessageIdAck())
    assert [one.type for one in RSVP(type=["resv", "path-tear"])] == [2, 5]
    message = RSVPPath(flags="Refresh-Reduction")
    message.type = "PathErr"
    assert raw(message)[:2] == b"\x11\x03"
    assert raw(RSVPUnknownObject(class_num="ERO", c_type=9)) == b"\0\4\x14\x09"
    assert RSVPFlowSpec(service="Controlled_Load").service == 5
    with pytest.raises(InputError, match='did you mean "Path"'):
        RSVP(type="Pth")
    with pytest.raises(InputError, match='did you mean "guaranteed"'):
        RSVPFlowSpec(service="garanteed")


def rates(flowspec):
    """For each packet that it generates, the token rate and the rates of its RSpecs."""
    found = (parse(raw(one[RSVP])).objects[0] for one in path(flowspec))
    return [(item["rate"], *(rspec["rate"] for rspec in item["parameters"])) for item in found]


def test_an_rspec_that_is_left_out_follows_the_token_rate_and_the_service():
    swept = RSVPFlowSpec(service="guaranteed", rate=[1000, 2000])
    assert rates(swept) == rates(eval(swept.command())) == [(1000, 1000), (2000, 2000)]
    services = RSVPFlowSpec(service=["guaranteed", "controlled-load"], rate=1000)
    assert rates(services) == [(1000, 1000), (1000,)]
    ((rate, reserved),) = rates(RSVPFlowSpec(service="guaranteed", rate=RandNum(1, 10**6)))
    assert rate == reserved

    edited = RSVPFlowSpec(rate=1000)
    edited.service, edited.rate = "guaranteed", 3000
    assert rates(edited) == [(3000, 3000)]
    edited[RSVPGuaranteedRSpec].rate = 4000
    edited.rate = 2000
    assert rates(edited) == [(2000, 4000)]
    assert rates(RSVPFlowSpec(service="guaranteed", rate=1000, parameters=[])) == [(1000,)]
