"""A tunnel may stay for months and change every hour, so its old changes have to go."""

from scapy_rsvpext.analysis.detect.incidents.places import Trails
from scapy_rsvpext.analysis.detect.incidents.tunnels import signs_of
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.analysis.track.state import Tunnel

#: No more old moves than this are kept, and a tunnel with no more changes is left alone.
_FEW = 4


def shorten_history(tunnel: Tunnel, before: float, trails: Trails) -> None:
    """Of the changes before this time, keep only those that later ones are read against.

    Those are the last of each kind, the procedures of LSPs that are still known, which would else
    be told again, and the moves since it last left its route, which show whether the next is a
    return.
    """
    if len(tunnel.changes) <= _FEW:
        return
    old = [each for each in tunnel.changes if each.at.time < before]
    kept = list({each.kind: each for each in old}.values())
    if len(kept) == len(old):
        return
    lsps = {(flow.session.wire, flow.sender) for flow in tunnel.flows()}
    kept += [each for each in old if each.key and (each.lsp.session, each.lsp.sender) in lsps]
    moves = [each for each in old if each.kind is Kind.MOVED][-_FEW:]
    if len(moves) > 1:
        left = {id(c) for sign in signs_of(tunnel, trails) if sign.weight for c in sign.changes}
        kept += moves[max((n for n, each in enumerate(moves) if id(each) in left), default=0) :]
    gone = set(map(id, old)).difference(map(id, kept))
    tunnel.changes = tuple(each for each in tunnel.changes if id(each) not in gone)
