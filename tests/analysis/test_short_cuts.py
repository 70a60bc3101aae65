"""What spares the tracker work leaves the report as it would be."""

from collections import Counter

from benchmarks._captures import distinct, unique, write
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.track import history
from scapy_rsvpext.analysis.track.history import Historian
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes


def test_time_outs_are_told_alike_when_each_status_is_worked_out_afresh(tmp_path, monkeypatch):
    # An LSP begins every 10 s up to 390 s, and lives for 157.5 s.
    path = write(tmp_path / "unrefreshed.pcap", distinct, 80, step=5)
    quick = analyze(path)
    assert Counter(each.state for each in quick.sessions) == {"timed-out": 24, "up": 16}
    monkeypatch.setattr(Historian, "_stays_timed_out", lambda self, flow: False)
    monkeypatch.setattr(Lifetimes, "has_ended", lambda self, state: bool(self.ending(state)))
    assert quick.to_dict() == analyze(path).to_dict()


def test_lsps_come_up_alike_when_each_gets_a_full_status(tmp_path, monkeypatch):
    # Half of the sessions of ``unique`` have a Resv and no Path.
    paths = [
        write(tmp_path / f"{kind.__name__}.pcap", kind, 80, step=1) for kind in (distinct, unique)
    ]
    quick = list(map(analyze, paths))
    assert [sum(each.state == "up" for each in report.sessions) for report in quick] == [40, 40]
    monkeypatch.setattr(history, "is_unicast", lambda flow: False)
    monkeypatch.setattr(history, "_has_just_come_up", lambda flow: False)
    assert [each.to_dict() for each in quick] == [analyze(path).to_dict() for path in paths]
