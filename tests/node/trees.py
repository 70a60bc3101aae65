"""Small trees for the tests of multicast and of point-to-multipoint LSPs."""

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.writer import CaptureWriter
from tests.node.lab import Lab

GROUP, GROUP6 = "233.252.0.1", "ff0e::db8:0:1"
FAMILIES = [("192.0.2.", GROUP), ("2001:db8::", GROUP6)]


def fork(features="none", prefix="192.0.2.", **settings):
    """The lab, and nodes .1 to .4: a root, a branch behind it, and two leaves behind that."""
    lab = Lab()
    root, branch, left = lab.line(features, features, features, prefix=prefix, **settings)
    right = lab.add_node(f"{prefix}4", features=features, **settings)
    lab.connect(branch, right)
    return lab, root, branch, left, right


def ethernet(*features, prefix="192.0.2.", **settings):
    """The lab, and nodes .1, .2 ... on one multi-access link."""
    lab = Lab()
    hosts = [
        lab.add_node(f"{prefix}{number}", features=own, **settings)
        for number, own in enumerate(features, 1)
    ]
    lab.share_link(*(host.address for host in hosts))
    return lab, *hosts


def is_empty(*hosts):
    return not any(host.node.flows() or host.node.reserved() for host in hosts)


def analysis_errors(lab, path):
    """What ``analyze`` calls an error in all that was sent, with each multicast packet once."""
    once = {(crossing.time, id(crossing.datagram)): crossing for crossing in lab.crossings}
    with CaptureWriter(path) as capture:
        for crossing in once.values():
            capture.write(crossing.datagram, crossing.time)
    report = analyze(path)
    return [finding for finding in report.problems if finding.severity == "error"]
