"""Scripted routers for the virtual network: two that follow the recordings, and faulty ones."""

from dataclasses import replace

from scapy_rsvpext.codec.wire import assemble, parse, parse_object
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import (
    RSVPAck,
    RSVPBundle,
    RSVPErrorSpec,
    RSVPHop,
    RSVPMessageId,
    RSVPMessageIdNack,
    RSVPPath,
    RSVPPathTear,
    RSVPResv,
    RSVPResvErr,
    RSVPSrefresh,
)
from scapy_rsvpext.probe import probe
from scapy_rsvpext.transport.virtual import VirtualHost, VirtualNetwork

# As in the recordings.
SOURCE, PEER, INNER, FAR_END = (f"198.51.100.{host}" for host in (1, 2, 5, 6))
SESSION, HOP, TIME, STYLE, FLOWSPEC, FILTER, TEMPLATE, TSPEC, ADSPEC = 1, 3, 5, 8, 9, 10, 11, 12, 13
LABEL, LABEL_REQUEST, ERO, RRO, MESSAGE_ID, ID_LIST, S2L, ATTRIBUTE = (
    16,
    19,
    20,
    21,
    23,
    25,
    50,
    207,
)
FF, SE = 0x0A, 0x12


def thing(class_num, c_type, body):
    return (len(body) + 4).to_bytes(2) + bytes([class_num, c_type]) + body


def hop(address):
    return RSVPHop.encode({"address": address})


def wires(message, *class_nums):
    return [message.by_class[n].wire for n in class_nums if n in message.by_class]


def c_type(message, class_num):
    return message.by_class[class_num].wire[3] if class_num in message.by_class else None


class Double(VirtualHost):
    """Answers every Path with a Resv. ``respond`` gives the answers to one datagram."""

    flags, style, label_type = 0, SE, 1
    #: The addresses that an explicit route may name.
    own = (PEER,)

    def __init__(self, network=None):
        super().__init__(network, [PEER, INNER])
        self.paths, self.received, self.alive = {}, [], True

    def arrive(self, datagram):
        for answer in self.respond(datagram):
            self.network.transmit(self, answer)

    def respond(self, datagram):
        self.received.append(message := parse(datagram.payload))
        if not self.alive or message.checksum == "bad":
            return []
        if datagram.dst not in self.addresses and not datagram.router_alert:
            return [replace(datagram, ttl=datagram.ttl - 1, via=None)]
        return self.answer(message, datagram.dst not in self.addresses)

    def answer(self, message, transit):
        if message.kind is RSVPPathTear:
            self.paths.pop(wires(message, SESSION)[0], None)
        if message.kind is not RSVPPath:
            return []
        self.paths[wires(message, SESSION)[0]] = message
        return [self.resv(message)]

    def say(self, kind, objects, src=PEER, dst=SOURCE):
        return Datagram(src, dst, assemble(kind, objects, self.flags))

    def resv(self, path, before=(), after=()):
        template, tspec = wires(path, TEMPLATE, TSPEC)
        objects = [
            *(*before, *wires(path, SESSION), hop(PEER), thing(TIME, 1, (30_000).to_bytes(4))),
            thing(STYLE, 1, self.style.to_bytes(4)),
            thing(FLOWSPEC, 2, tspec[4:8] + b"\5" + tspec[9:]),
            thing(FILTER, template[3], template[4:]),
            thing(LABEL, self.label_type, (16).to_bytes(4)),
        ]
        return self.say(RSVPResv, [*objects, *after])


class FreeRtr(Double):
    def answer(self, message, transit):
        descriptor = wires(message, TEMPLATE, TSPEC, ADSPEC)
        if message.checksum == "none" or c_type(message, SESSION) not in (7, 13):
            return []
        session = wires(message, SESSION)[0]
        if message.kind is RSVPPathTear and len(descriptor) == 3:
            self.paths.pop(session, None)
            tear = self.say(RSVPPathTear, [session, hop(INNER), *descriptor], SOURCE, FAR_END)
            return [tear] * transit
        if message.kind is RSVPResv and message.by_class[HOP]["address"] == FAR_END:
            rest = wires(message, TIME, STYLE, FLOWSPEC, FILTER, LABEL)
            return [self.say(RSVPResv, [session, hop(PEER), *rest])]
        wanted = {TIME: 1, ERO: 1, LABEL_REQUEST: 1, ATTRIBUTE: 7, ADSPEC: 2}
        if message.kind is not RSVPPath or any(c_type(message, n) != c for n, c in wanted.items()):
            return []
        route = [each["address"] for each in message.by_class[ERO]["subobjects"]]
        if not set(route) <= {*self.own, FAR_END}:
            return []
        self.paths[session] = message
        if transit:
            rest = wires(message, TIME, ERO, LABEL_REQUEST, ATTRIBUTE)
            return [self.say(RSVPPath, [session, hop(INNER), *rest, *descriptor], SOURCE, FAR_END)]
        recorded = [thing(RRO, 1, bytes([1, 8, 198, 51, 100, 2, 32, 0]))]
        return [self.resv(message, after=recorded * (c_type(message, RRO) == 1))]


class Kom(Double):
    flags, style, label_type = 1, FF, 2
    epoch = 0x13D1B0
    inner_hop = thing(HOP, 3, bytes([198, 51, 100, 5, 0, 0, 0, 2, 0, 1, 0, 8, 198, 51, 100, 5]))

    def answer(self, message, transit):
        if message.kind is RSVPSrefresh:
            known = {
                p.by_class[MESSAGE_ID]["message_id"]
                for p in self.paths.values()
                if MESSAGE_ID in p.by_class
            }
            unknown = [n for n in message.by_class[ID_LIST]["ids"] if n not in known]
            nacks = [
                RSVPMessageIdNack.encode({"epoch": self.epoch, "message_id": n}) for n in unknown
            ]
            return [self.say(RSVPAck, nacks)] if nacks else []
        if message.kind is RSVPBundle or c_type(message, SESSION) in (None, 1, 13):
            return []
        session = wires(message, SESSION)[0]
        if message.kind is RSVPResv:
            return [self._reserve(message, session)]
        if message.kind is RSVPPathTear:
            objects = [session, self.inner_hop, *wires(message, TEMPLATE, TSPEC, ADSPEC)]
            forward = self.paths.pop(session, None) and transit
            return [self.say(RSVPPathTear, objects, INNER, FAR_END)] if forward else []
        return self._path(message, session, transit) if message.kind is RSVPPath else []

    def _path(self, message, session, transit):
        if ATTRIBUTE not in message.by_class:
            self.alive = False
        if (c_type(message, ATTRIBUTE), c_type(message, LABEL_REQUEST)) != (7, 1):
            return []
        known = self.paths.get(session)
        repeated = known and wires(known, TEMPLATE) == wires(message, TEMPLATE)
        if message.by_class[ATTRIBUTE].wire[7] % 4 or repeated:
            return []
        self.paths[session] = message
        if transit:
            rest = wires(message, TIME, LABEL_REQUEST, ERO, ATTRIBUTE, TEMPLATE, TSPEC, ADSPEC)
            unknown = [o.wire for o in message.objects if o.class_num > ATTRIBUTE]
            return [self.say(RSVPPath, [session, self.inner_hop, *rest, *unknown], INNER, FAR_END)]
        own = RSVPMessageId.encode({"epoch": self.epoch, "message_id": 0})
        # Whatever the SESSION's C-Type was, it comes back as an LSP tunnel's.
        message.by_class[SESSION] = parse_object(thing(SESSION, 7, session[4:]))
        return [self.resv(message, before=[own] * (message.flags & 1))]

    def _reserve(self, message, session):
        rest, sender = (
            wires(message, STYLE, FLOWSPEC, FILTER, LABEL),
            message.by_class[HOP]["address"],
        )
        if session in self.paths and message.by_class[STYLE]["style"] == FF:
            return self.resv(self.paths[session])
        error = RSVPErrorSpec.encode(
            {"node": PEER, "error_code": 6 if session in self.paths else 3}
        )
        local = INNER if sender == FAR_END else PEER
        return self.say(RSVPResvErr, [session, hop(local), error, *rest], local, sender)


class Scene:
    """A tester, with a far end, joined to one peer: a double's class, or a node's features."""

    def __init__(self, peer, *, seed=1, loss=0.0, addresses=(SOURCE, PEER, FAR_END), **settings):
        self.network = network = VirtualNetwork(seed)
        self.source, self.address, self.far_end = addresses
        self.tester = network.add_transport(self.source, self.far_end)
        if isinstance(peer, str):
            self.peer = network.add_node(self.address, features=peer, **settings)
        else:
            self.peer = network.add(peer(network))
        network.connect(self.tester, self.peer, loss=loss)
        self.crossings = []
        network.on_crossing = self.crossings.append

    def probe(self, far=False, **options):
        options = {"far_end": self.far_end if far else None, "transport": self.tester, **options}
        report = probe(self.address, self.source, **options)
        self.network.run(0.01)
        return report

    def sent(self):
        return [c for c in self.crossings if c.wire.start is self.tester]

    def rewrite(self, change):
        """Pass each message of the peer's through ``change``, which gives its new objects."""
        arrive = self.tester.arrive

        def altered(datagram):
            for message in parse(datagram.payload).leaves():
                if (objects := change(message)) is not None:
                    payload = assemble(message.kind, objects, message.flags)
                    arrive(replace(datagram, payload=payload))

        self.tester.arrive = altered


def verdicts(report):
    return {name: str(result.verdict) for name, result in report.checks.items()}
