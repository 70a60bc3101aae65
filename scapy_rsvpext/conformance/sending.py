"""A ``send`` step becomes packets here, with defaults that keep it short, and a teardown."""

import ipaddress
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from scapy_rsvpext.codec.aliases import object_name
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.conformance.scenarios import Scenario
from scapy_rsvpext.conformance.steps import SPEC_KEYS, SendStep, Table
from scapy_rsvpext.conformance.variables import Scope
from scapy_rsvpext.craft import templates
from scapy_rsvpext.craft.schema import checked
from scapy_rsvpext.craft.specs import SpecOptions, read_spec
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, did_you_mean, on_warning
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.textfile import known_keys, normal_name
from scapy_rsvpext.layers.fem_redo import Phase, RSVPHeartbeat, RSVPHeartbeatState
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.usual import LAYOUTS, arrange
from scapy_rsvpext.tester.questions import OwnMessage
from scapy_rsvpext.tester.tester import BANDWIDTH, NAME

__all__: list[str] = []

MOST_PACKETS = 100

_RESERVATIONS = ("Resv", "ResvTear", "ResvErr", "ResvConf")
_END_TO_END = ("Path", "PathTear", "ResvConf")
#: The settings that only some messages about a session take.
_ONLY_IN = {
    "refresh": ("Path", "Resv"),
    "name": ("Path",),
    "route": ("Path",),
    "label": ("Resv",),
    "style": _RESERVATIONS,
    "error": ("PathErr", "ResvErr", "ResvConf"),
}
_OF_AN_LSP = ("tunnel", "lsp_id", "name", "route", "label", "leaves", "sub_group")


class Composer:
    """It makes the messages of one try."""

    def __init__(self, case: Scenario, scope: Scope) -> None:
        self._case, self._scope, self._tester = case, scope, scope.tester
        #: The handle in the last Path that came to the far end, which a Resv must return.
        self.far_handle = 0
        #: Its sub-group, which a router may have changed (RFC 4875 §5.2.3).
        self.far_sub_group: Table = {}

    def spec(self, step: SendStep) -> Table:
        """Turn the step into a craft spec, with every variable and object written out."""
        given = self._scope.fill(step.spec)
        settings = self._tester.settings
        src = given.setdefault("src", settings.far_end if step.far else settings.source)
        if checked({"src": src}, step.place)["src"] not in settings.addresses:
            raise InputError(f"{step.place}, src: it can only be $source or $far_end")
        spec, receiver = self._message(given, step, step.place)
        neighbor = self._scope["far_hop" if step.far else "peer"]
        # Nothing on loopback is forwarded, so there the peer sees only what is addressed to it.
        direct = step.far or receiver == src or ipaddress.ip_address(settings.peer).is_loopback
        spec.setdefault("dst", neighbor if direct or not receiver else receiver)
        if spec["dst"] != neighbor and not step.far:
            spec.setdefault("via", neighbor)
        elif not self._tester.link.alerts:
            spec.setdefault("router_alert", False)
        return spec

    def _message(self, given: Table, step: SendStep, place: str) -> tuple[Table, str | None]:
        """Give the spec, and the session's end if the packet is addressed to that."""
        spec = dict(given)
        title = checked({"message": spec["message"]}, place)["message"] if "message" in spec else ""
        if self._case.flags is not None:
            spec.setdefault("flags", self._case.flags)
        for key in ("objects", "messages"):
            checked({key: spec.get(key, [])}, place)
        if "messages" in spec:
            spec["messages"] = [
                self._part(part, step, spec["src"], f"{place}.{number}")
                for number, part in enumerate(spec["messages"], 1)
            ]
        own = spec.pop("template", title in LAYOUTS and "bytes" not in spec)
        objects, receiver = spec.get("objects", []), None
        if own is not False:
            own = known_keys({} if own is True else own, templates.SETTINGS, place, "setting")
            settings = self._settings(title, own) if title in LAYOUTS else own
            hop = self._scope["far_end" if step.far else "source"]
            usual = templates.usual_objects(title, settings, hop, self._scope["peer"], place)
            objects = templates.merge([self._adjusted(t, title, step) for t in usual], objects)
            receiver = settings["receiver"] if title in _END_TO_END else None
        objects = _arranged(objects, spec.pop("omit", []), spec.pop("order", []), place)
        return ({**spec, "objects": objects} if objects else spec), receiver

    def _part(self, part: Any, step: SendStep, src: str, place: str) -> Table:
        given = known_keys(part, ("send", "message", *SPEC_KEYS), place, "key")
        if "send" in given:
            given["message"] = given.pop("send")
        return self._message({"src": src, **given}, step, place)[0]

    def _settings(self, title: str, own: Table) -> Table:
        """Describe a fresh session that reserves next to nothing, in a style that all take."""
        scope, case = self._scope, self._case
        shared = scope.fill(case.template)
        given = shared | own
        end = given.get("receiver", scope["far_end" if case.transit else "endpoint"])
        route = [scope["peer"], end] if end == self._tester.settings.far_end else [scope["peer"]]
        defaults = {"sender": scope["source"], "receiver": end, "bandwidth": f"{8 * BANDWIDTH}bps"}
        defaults |= {"tunnel": scope["tunnel"], "lsp_id": scope["lsp"], "label": scope["label"]}
        defaults |= {"name": NAME, "route": route, "style": "FF", **shared}
        unused = [name for name, titles in _ONLY_IN.items() if title not in titles]
        if "port" in own or ("tunnel" not in given and ("port" in shared or self._tester.classic)):
            defaults.setdefault("port", scope["port"])
            unused += _OF_AN_LSP
        elif normal_name(str(given.get("style"))) == "wf" and title in _RESERVATIONS:
            unused.append("lsp_id")
        if "message_id" in given:
            defaults.setdefault("epoch", scope["epoch"])
        if "port" in defaults and "port" not in own and "tunnel" in given:
            unused.append("port")
        if "port" in defaults and normal_name(str(given.get("style"))) == "wf":
            unused += ["sender"] * (title in _RESERVATIONS)
        return {name: value for name, value in defaults.items() if name not in unused} | own

    def _adjusted(self, table: Table, title: str, step: SendStep) -> Table:
        if table["name"] == "RSVP_HOP" and step.far and title in ("Resv", "ResvTear"):
            return {**table, "lih": self.far_handle}
        if "sub_group_id" in table and step.far and title in ("Resv", "ResvTear", "PathErr"):
            return {**table, **self.far_sub_group}
        if table["name"] == "SESSION_ATTRIBUTE" and self._case.transit:
            return {**table, "flags": 0}  # Some routers refuse the SE style in transit.
        return table


def _arranged(objects: list[Any], omit: Any, order: Any, place: str) -> list[Any]:
    """Leave out the objects named in ``omit``, and put those named in ``order`` first."""
    present = [templates.name_of(table) for table in objects]
    omitted, first = (
        [object_name(str(name)) for name in (names if isinstance(names, list) else [names])]
        for names in (omit, order)
    )
    for name in (*omitted, *first):
        if name not in present:
            hint = did_you_mean(name, map(str.upper, present)) if present else ""
            raise InputError(f'{place}: the message has no "{name.upper()[:80]}"{hint}')
    kept = [pair for pair in zip(present, objects, strict=True) if pair[0] not in omitted]
    kept.sort(key=lambda pair: first.index(pair[0]) if pair[0] in first else len(first))
    return [table for _, table in kept]


def packets(spec: Table, place: str) -> list[OwnMessage]:
    """Make the messages of a spec. They are signed only as they leave, so that sequences rise."""
    unsigned = _built(_signing(spec, False), place)
    signed: list[Datagram] = []

    def make(at: int, key: IntegrityKey | None, sequences: Iterator[int]) -> Datagram:
        if key is None:
            return unsigned[at]
        if not signed:
            if _is_wrong(spec.get("sign")):
                key = replace(key, secret=b"not " + key.secret)
            with on_warning(None):
                signed.extend(_built(_signing(spec, True), place, key, next(sequences)))
            for _ in (leaf for each in signed for leaf in parse(each.payload).leaves()):
                next(sequences)
        return signed[min(at, len(signed) - 1)]

    return [_message(each, partial(make, at)) for at, each in enumerate(unsigned)]


def replayed(datagram: Datagram) -> OwnMessage:
    return _message(datagram, lambda key, sequences: datagram)


def _is_wrong(sign: Any) -> bool:
    return isinstance(sign, str) and normal_name(sign) == "wrong"


def _signing(spec: Mapping[str, Any], has_key: bool) -> Table:
    if not has_key:
        return {**spec, "sign": False}
    return {**spec, "sign": True} if _is_wrong(spec.get("sign")) else dict(spec)


def _built(
    spec: Table, place: str, key: IntegrityKey | None = None, sequence: int = 1
) -> list[Datagram]:
    made = read_spec(spec, SpecOptions(key=key, sequence=sequence, name=place))
    datagrams = [datagram for datagram, _ in islice(made, MOST_PACKETS + 1)]
    if len(datagrams) > MOST_PACKETS:
        raise InputError(f"{place}: a step sends at most {MOST_PACKETS} packets")
    return datagrams


def _message(datagram: Datagram, make: Any) -> OwnMessage:
    whole = parse(datagram.payload)
    paths = [leaf for leaf in whole.leaves() if leaf.kind is RSVPPath and leaf.get(RSVPSession)]
    tears = [_teardown(path, datagram) for path in paths] or _last_heartbeat(whole, datagram)
    return OwnMessage(
        whole.kind,
        tuple(item.wire for item in whole.objects),
        whole.flags,
        teardown=tears[0] if tears else None,
        more_teardowns=tuple(tears[1:]),
        make=make,
    )


def _teardown(path: Message, datagram: Datagram) -> OwnMessage:
    """It goes the way that the Path went. With the path state goes every reservation."""
    objects = tuple(arrange(RSVPPathTear.title, [item.wire for item in path.objects]))
    src = None if datagram.via else datagram.src
    return OwnMessage(RSVPPathTear, objects, path.flags, src, datagram.dst)


def _last_heartbeat(message: Message, datagram: Datagram) -> list[OwnMessage]:
    """REDO has no teardown. A heartbeat that promises the next at once makes the router give up."""
    state = exactly(message, RSVPHeartbeatState)
    if message.kind is not RSVPHeartbeat or not state or state.values.get("phase") != Phase.ACK:
        return []
    instances = {name: state[name] for name in ("src_instance", "dst_instance")}
    last = RSVPHeartbeatState.encode({"phase": Phase.ACK.value, "period": 1, **instances})
    return [OwnMessage(RSVPHeartbeat, (last,), message.flags, datagram.src, datagram.dst)]
