"""A node between testers, and the messages that testers send, built from the RFCs' grammars."""

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.layers import Style
from tests.node.lab import Lab

UP, NODE, DOWN, OTHER = "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4"


def transit(features="none", **settings):
    """The lab, the node, and testers before and behind it."""
    lab = Lab()
    node = lab.add_node(NODE, features=features, **settings)
    return lab, node, lab.tester(node, UP), lab.tester(node, DOWN)


def session(to=DOWN, tunnel=None, port=5004):
    if tunnel is None:
        return rsvp.RSVPSession(destination=to, port=port)
    return rsvp.RSVPTunnelSession(destination=to, tunnel_id=tunnel, extended_tunnel_id=UP)


def path(*extra, to=DOWN, hop=UP, source=UP, sender=1, rate=1000, period=30, lih=7, **which):
    """A classic Path, or with ``tunnel`` an LSP's. ``sender`` is the source port or LSP ID."""
    head = [
        session(to, **which),
        rsvp.RSVPHop(address=hop, lih=lih),
        rsvp.RSVPTimeValues(refresh_period=round(period * 1000)),
    ]
    template = rsvp.RSVPSenderTemplate(source=source, port=sender)
    if "tunnel" in which:
        template = rsvp.RSVPTunnelSenderTemplate(source=source, lsp_id=sender)
        if not any(isinstance(item, rsvp.RSVPLabelRequest) for item in extra):
            extra += (rsvp.RSVPLabelRequest(),)
    return rsvp.RSVPPath(objects=[*head, *extra, template, rsvp.RSVPSenderTSpec(rate=rate)])


def resv(
    *extra,
    to=DOWN,
    hop=DOWN,
    style=Style.FF,
    source=UP,
    senders=(1,),
    rate=1000,
    spec=None,
    after=(),
    **which,
):
    objects = [session(to, **which), rsvp.RSVPHop(address=hop), rsvp.RSVPTimeValues(), *extra]
    objects += [rsvp.RSVPStyle(style=int(style)), spec or rsvp.RSVPFlowSpec(rate=rate)]
    for sender in senders if style != Style.WF else ():
        if "tunnel" in which:
            objects += [rsvp.RSVPTunnelFilterSpec(source=source, lsp_id=sender)]
            objects += [rsvp.RSVPLabel(label=500 + sender)]
        else:
            objects += [rsvp.RSVPFilterSpec(source=source, port=sender)]
    return rsvp.RSVPResv(objects=[*objects, *after])


def tear(message):
    kind = rsvp.RSVPPathTear if isinstance(message, rsvp.RSVPPath) else rsvp.RSVPResvTear
    return kind(objects=without(message, rsvp.RSVPTimeValues).objects)


def error_for(message, *extra, **error):
    """The PathErr or ResvErr that answers a Path or Resv. ``error`` has ERROR_SPEC's fields."""
    session, _, _, *descriptor = message.objects
    spec = rsvp.RSVPErrorSpec(**error)
    if isinstance(message, rsvp.RSVPPath):
        return rsvp.RSVPPathErr(objects=[session, spec, *extra, *descriptor])
    hop = rsvp.RSVPHop(address=spec.node)
    return rsvp.RSVPResvErr(objects=[session, hop, spec, *extra, *descriptor])


def without(message, kind):
    return type(message)(objects=[item for item in message.objects if type(item) is not kind])


def titles(messages):
    return [message.title for message in messages]


def errors(messages):
    """The title, code and value of each error message."""
    return [
        (m.title, m[rsvp.RSVPErrorSpec].error_code, m[rsvp.RSVPErrorSpec].error_value)
        for m in messages
        if m.title.endswith("Err")
    ]


def rates(messages):
    return [m[rsvp.RSVPFlowSpec].rate for m in messages if m.title == "Resv"]


def every(message, kind):
    return [item for item in message.objects if isinstance(item, kind)]
