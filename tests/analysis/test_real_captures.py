"""Real routers' captures. tshark is the witness for every figure."""

import pytest

from scapy_rsvpext.all import InputError, rdpcap
from scapy_rsvpext.analysis.analyzer import analyze
from tests.analysis.recordings import codes
from tests.support import real_captures, shared, tool


def tshark(path, *fields):
    """By frame, the values of these fields in each RSVP packet."""
    options = [word for field in ("frame.number", *fields) for word in ("-e", field)]
    output = tool("tshark", "-r", path, "-Y", "rsvp", "-T", "fields", *options)
    return {int(row[0]): row[1:] for row in (line.split("\t") for line in output.splitlines())}


def seconds(path, first, second):
    times = tshark(path, "frame.time_epoch")
    return pytest.approx(float(times[second][0]) - float(times[first][0]), abs=2e-6)


def test_an_lsp_that_is_torn_down_and_signalled_on_another_route_is_up():
    path = shared("captures/wswiki_mpls-te.cap")
    seen = tshark(path, "rsvp.msg", "rsvp.ero_rro_subobjects.ipv4_hop", "ip.len")
    report = analyze(path)
    [session] = report.sessions
    old, new = session.senders
    assert (session.name, session.state, session.lsp_id) == ("sys17-3_t1", "up", 10001)
    assert (session.bandwidth, session.labels, session.style) == (625_000, [16], "SE")
    assert seen[98][0] == "5"
    assert (old.lsp_id, old.state) == (1, "torn-down")
    assert old.reason == "210.0.0.1 sent a PathTear in frame 98"
    assert old.explicit_route == seen[3][1].split(",")
    assert new.explicit_route == seen[101][1].split(",") != old.explicit_route
    assert old.setup_time == seconds(path, 3, 4)
    assert new.setup_time == seconds(path, 101, 103)
    [pair] = report.neighbors
    assert (pair.addresses, pair.agreed) == (["210.0.0.1", "210.0.0.2"], [])
    types = [row[0] for row in seen.values()]
    assert pair.directions[0].messages["Path"] == types.count("1")
    assert pair.directions[1].messages["Resv"] == types.count("2")
    refreshes = [
        int(row[2]) for n, row in seen.items() if row[0] in ("1", "2") and n not in (3, 4, 101, 103)
    ]
    for row in report.savings[:2]:
        assert (row.packets, row.bytes) == (len(refreshes), sum(refreshes))


def test_the_stale_half_of_a_make_before_break_does_not_fail_its_tunnel():
    path = shared("captures/jakub_traffic_P3-P7.pcap")
    seen = tshark(path, "rsvp.session_attribute.name", "rsvp.label.label", "rsvp.error.error_code")
    moved, t50, t40 = analyze(path).sessions
    for session, request, answer in ((moved, 53, 55), (t50, 30, 31), (t40, 32, 33)):
        assert (session.name, session.state) == (seen[request][0], "up")
        assert session.labels == [int(seen[answer][1])]
        assert session.bandwidth == 250_000
        assert session.setup_time == seconds(path, request, answer)
    stale, fresh = moved.senders
    assert (stale.lsp_id, stale.state, fresh.lsp_id) == (13, "torn-down", 27)
    assert (stale.error.node, stale.error.frame) == ("172.16.150.10", 347)
    assert stale.error.code == int(seen[347][2])
    assert "No sender information" in stale.reason
    assert moved.protection == [
        "local and node protection desired",
        "node protection available at 10.255.0.2",
        "link protection available at 10.255.0.6",
    ]


def test_a_local_repair_is_a_note_on_lsps_that_were_then_torn_down():
    path = shared("captures/tcpdump_rsvp_session.pcap")
    seen = tshark(path, "rsvp.session_attribute.name", "rsvp.label.label", "rsvp.error.error_code")
    p2p, p2mp = analyze(path).sessions
    for session, first in ((p2p, 1), (p2mp, 6)):
        assert (session.name, session.labels) == (seen[first][0], [int(seen[first + 1][1])])
        assert seen[first + 2][2] == "25"
        assert (session.state, session.error) == ("torn-down", None)
        assert session.reason == f"10.0.12.1 sent a PathTear in frame {first + 3}"
        assert "Tunnel locally repaired" in session.notes[0]
        assert session.setup_time == seconds(path, first, first + 1)
    assert p2mp.senders[0].leaves == ["3.3.3.3", "4.4.4.4"]


def test_real_traffic_has_no_problem_but_its_one_wrong_checksum():
    found = {path.name: codes(analyze(path)) for path in real_captures()}
    assert {name: c for name, c in found.items() if c} == {"tcpdump_rsvp_cap.pcap": ["checksum"]}


def test_exchanges_with_real_routers_show_only_what_the_tester_did_wrong():
    found = {path.stem: codes(analyze(path)) for path in shared("routers").glob("*.pcap")}
    assert {name: c for name, c in found.items() if c} == {
        "freertr_02k_te_path_bad_checksum": ["checksum"],
        "kom_02k_te_path_bad_checksum": ["checksum"],
        "freertr_07b_srefresh_known_id": ["extension-not-agreed", "refresh-unacknowledged"],
        "kom_07b_srefresh_known_id": ["refresh-unacknowledged"],
        # In these, no RSVP runs at the address.
        "freertr-off_02a_te_path_full": ["icmp-error"],
        "kernel_no_socket_icmp_proto_unreach": ["icmp-error"],
        "kernel_no_socket_ipv6": ["icmp-error"],
        "kom_02o_te_path_ipv6": ["icmp-error"],
    }


def test_a_real_routers_refusal_names_the_router_and_the_cause():
    [session] = analyze(shared("routers/kom_11a_transit_path_resv_tear.pcap")).sessions
    assert session.state == "failed"
    assert session.reason.startswith("198.51.100.2 refused the reservation: Unknown reservation st")


def test_scapys_packets_tell_the_same_story_as_their_file():
    path = shared("captures/jakub_traffic_P3-P7.pcap")
    assert analyze(rdpcap(str(path))).sessions == analyze(path).sessions
    with pytest.raises(InputError, match="a path, an open file or packets"):
        analyze(7)
