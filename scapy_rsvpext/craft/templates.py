"""A spec's ``template``: the usual objects of the common messages, from a few settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.aliases import object_name
from scapy_rsvpext.codec.message import RSVP, message_kinds
from scapy_rsvpext.craft.marks import has_marks, zero_padded
from scapy_rsvpext.craft.schema import Table
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.files.textfile import known_keys, normal_name
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol import usual
from scapy_rsvpext.protocol.usual import Fields

__all__: list[str] = []


#: What a template takes, and the defaults. None means that the message or the addresses decide.
SETTINGS: Table = {
    "tunnel": 1,
    "lsp_id": 1,
    "port": None,
    "leaves": None,
    "sub_group": 1,
    "sender": None,
    "receiver": None,
    "bandwidth": "1Mbps",
    "alternatives": None,
    "refresh": "30s",
    "name": None,
    "route": None,
    "label": 16,
    "style": None,
    "error": None,
    "ids": None,
    "epoch": 1,
    "plain": False,
    "message_id": None,
}
#: The settings that choose objects and flags. Each of the others only goes into a field.
_CHOOSING = ("plain",)
_UPSTREAM = ("Resv", "ResvTear", "PathErr", "PathAck", "RecoveryPath", "Notify", "DREQ")
_ERRORS = {"ResvConf": "0/0", "ResvTearConfirm": "0/0", "PathErr": "24/5", "Notify": "24/5"}
#: These messages have the objects of another, less those that are named.
_LIKE: dict[str, tuple[str, tuple[type, ...]]] = {
    "PathAck": ("PathTear", (layers.RSVPSenderTSpec, layers.RSVPAdspec)),
    "ResvAck": ("ResvTear", ()),
    "ResvTearConfirm": ("ResvConf", ()),
    "RecoveryPath": ("Path", ()),
}
#: MULTI_INSTANCE has further instances of this object.
_ALTERNATIVES_OF = {"Path": "SENDER_TSPEC", "Resv": "FLOWSPEC", "ResvErr": "FLOWSPEC"}
#: The setting behind each field of the usual objects. One whose fields a message lacks is refused.
_SETTING_OF = {
    "tunnel_id": "tunnel",
    "lsp_id": "lsp_id",
    "sub_group_id": "sub_group",
    "source": "sender",
    "extended_tunnel_id": "sender",
    "destination": "receiver",
    "rate": "bandwidth",
    "refresh_period": "refresh",
    "session_name": "name",
    "subobjects": "route",
    "label": "label",
    "style": "style",
    "error_code": "error",
}


@dataclass(frozen=True)
class _Template:
    """Makes each object's table, and notes in ``used`` the settings that it looked at."""

    kind: type[RSVP]
    src: str
    dst: str
    given: Table
    used: set[str]

    @property
    def title(self) -> str:
        return self.kind.title

    def peek(self, name: str, default: Any = None) -> Any:
        return self.given.get(name, default if SETTINGS[name] is None else SETTINGS[name])

    def get(self, name: str) -> Any:
        self.used.add(name)
        return self.peek(name)

    def signalling(self) -> list[Table]:
        """The objects of a message about an RSVP session."""
        like, left_out = _LIKE.get(self.title, (self.title, ()))
        objects = usual.arrange(like, self._flow_objects())
        tables = self._tables([item for item in objects if item.kind not in left_out])
        if self.title in _ALTERNATIVES_OF and self.get("alternatives") is not None:
            tables = merge(tables, [self._alternatives()])
        if self.peek("port") is None and self.peek("leaves") is not None:
            self.used.update(("leaves", "receiver"))
            tables += self._leaves()
        return tables

    def required(self) -> list[Table]:
        """The objects that the message's class requires: a flow's, or else with their defaults."""
        kinds = [need[0] if isinstance(need, tuple) else need for need in self.kind.requires]
        known = {item.kind.key[0]: item for item in self._flow_objects()}
        if not known.keys() & {kind.key[0] for kind in kinds}:
            self.used.discard("port")
        return [
            self._tables([known[kind.key[0]]])[0] if kind.key[0] in known else kind.labels()
            for kind in kinds
        ]

    def _tables(self, objects: list[Fields]) -> list[Table]:
        tables = [_table(item) for item in objects]
        self.used.update(_SETTING_OF[key] for t in tables for key in t if key in _SETTING_OF)
        return tables

    def _alternatives(self) -> Table:
        rates, name = self.peek("alternatives"), _ALTERNATIVES_OF[self.title]
        if not isinstance(rates, list):
            rates = [rate.strip() for rate in str(rates).split(",")]
        instances = [{"name": name, "rate": rate, "peak_rate": rate} for rate in rates]
        return {"name": "MULTI_INSTANCE", "groups": [{"instances": instances}]}

    def _leaves(self) -> list[Table]:
        """RFC 4875 §5.1. A leaf that is a list is a secondary route, which only a Path carries."""
        leaves, tables = self.peek("leaves"), []
        for leaf in leaves if isinstance(leaves, list) else str(leaves).split(","):
            has_route = isinstance(leaf, list) and bool(leaf)
            address = str(leaf[-1] if has_route else leaf).strip().partition(" ")[0]
            tables.append(usual.in_family(layers.RSVPS2LSubLsp, address, destination=address))
            if has_route and self.title == "Path":
                tables.append(Fields(layers.RSVPP2MPSecondaryExplicitRoute, {"subobjects": leaf}))
        return [{"form": item.kind.form, **_table(item)} for item in tables]

    def _flow_objects(self) -> list[Fields]:
        """Every object that some message about this flow has."""
        peek, port = self.peek, self.get("port")
        sender, receiver = (self.dst, self.src) if self.title in _UPSTREAM else (self.src, self.dst)
        sender, receiver = peek("sender", sender), peek("receiver", receiver)
        style = peek("style", "SE" if port is None else "FF")
        traffic = {"rate": peek("bandwidth"), "peak_rate": peek("bandwidth")}
        error = peek("error", _ERRORS.get(self.title, "1/2"))
        code, _, value = str(error).partition("/")
        error_spec = {"node": self.src, "error_code": code, "error_value": value or 0}
        objects = [
            usual.hop(self.src),
            Fields(layers.RSVPTimeValues, {"refresh_period": peek("refresh")}),
            Fields(layers.RSVPSenderTSpec, traffic),
            Fields(layers.RSVPAdspec, {}),
            Fields(layers.RSVPStyle, {"style": style}),
            Fields(layers.RSVPFlowSpec, traffic),
            usual.in_family(layers.RSVPErrorSpec, self.src, **error_spec),
            usual.in_family(layers.RSVPResvConfirm, receiver, receiver=receiver),
        ]
        if port is None:
            identity = usual.lsp_identity(sender, receiver, peek("tunnel"), peek("lsp_id"))
            if peek("leaves") is not None:
                numbers = map(peek, ("tunnel", "tunnel", "lsp_id", "sub_group"))
                identity = usual.p2mp_identity(sender, *numbers)
            route = peek("route", [self.dst])
            # A name that is given is sent as it is. Ours has eight bytes, and needs no padding.
            name = self.given["name"] if "name" in self.given else self._default_name()
            objects += [
                usual.explicit_route(route.split(",") if isinstance(route, str) else route),
                *usual.lsp_request(name, pad_name=False, ipv6=is_ipv6(self.dst)),
                Fields(layers.RSVPLabel, {"label": peek("label")}),
            ]
        else:
            identity = usual.intserv_identity(sender, receiver, port, port)
        if normal_name(str(style)) != "wf":
            objects.append(identity.filter_spec)
        return [identity.session, identity.template, *objects]

    def _default_name(self) -> str:
        return f"lsp{zero_padded(self.peek('tunnel'), 5)}"

    def hello(self) -> list[Table]:
        return [{"name": "HELLO_REQUEST"}]

    def ids(self) -> Any:
        if self.get("ids") is None:
            raise InputError(f'{self.title} needs ids, such as "1-5,9"')
        return self.get("ids")

    def acks(self) -> list[Table]:
        ack = {"name": "MESSAGE_ID_ACK", "epoch": self.get("epoch")}
        return [{**ack, "message_id": "{id}", "repeat": {"id": _numbers(self.ids())}}]

    def id_list(self) -> list[Table]:
        return [{"name": "MESSAGE_ID_LIST", "epoch": self.get("epoch"), "ids": self.ids()}]

    def draft_fields(self) -> Table:
        flags = DraftFlag.BASE | (0 if self.get("plain") else DraftFlag.COMPRESSED)
        flags |= DraftFlag.STRONG if self.title == "IDExchange" else 0
        return {"flags": int(flags), "epoch": self.get("epoch")}

    def draft_list(self) -> list[Table]:
        name = "LIST_DESCRIPTOR" if self.get("plain") else "COMPRESSED_LIST_DESCRIPTOR"
        return [{"name": name, **self.draft_fields(), "ids": self.ids()}]

    def exchange(self) -> list[Table]:
        return [{"name": "LIST_ID", **self.draft_fields()}, {"name": "SEQUENCE_#"}]

    def message_id(self) -> list[Table]:
        if self.get("message_id") is None:
            return []
        fields = {"epoch": self.get("epoch"), "message_id": self.get("message_id")}
        return [{"name": "MESSAGE_ID", "flags": "ack_desired", **fields}]


def _table(item: Fields) -> Table:
    """Only an address fixes the form, so that a spec's own fields may choose another C-Type."""
    kind = item.kind
    is_fixed = kind in usual.IPV6_FORMS or kind in usual.IPV6_FORMS.values()
    return {"name": kind._name, **({"form": kind.form} if is_fixed else {}), **item.values}


def _numbers(ids: Any) -> Any:
    """To ``repeat``, a bare number is a count."""
    return [ids] if isinstance(ids, int) else ids


RECIPES: dict[str, tuple[Callable[[_Template], list[Table]], ...]] = {
    **dict.fromkeys([*usual.LAYOUTS, *_LIKE], (_Template.message_id, _Template.signalling)),
    "Hello": (_Template.hello,),
    "Ack": (_Template.acks,),
    "Srefresh": (_Template.message_id, _Template.id_list),
    "CompactRefresh": (_Template.draft_list,),
    "MessageRequest": (_Template.draft_list,),
    "InvalidateID": (_Template.draft_list,),
    "IDExchange": (_Template.exchange, _Template.draft_list),
}


def usual_objects(title: str, settings: Any, src: str, dst: str, place: str) -> list[Table]:
    """The object tables of a message from ``src`` to ``dst``."""
    kind = next((kind for kind in message_kinds() if kind.title == title), None)
    if kind is None:
        raise InputError(f"{place}: there is none for a message of unknown type")
    given = known_keys({} if settings is True else settings, SETTINGS, place, "setting")
    if has_marks([given.get(name) for name in _CHOOSING]):
        raise InputError(f"{place}: the objects differ from round to round")
    template = _Template(kind, src, dst, given, set())
    steps = RECIPES.get(title, (_Template.required,))
    with at_place(place):
        objects = [table for step in steps for table in step(template)]
    if unused := [name for name in given if name not in template.used]:
        takes = ", ".join(name for name in SETTINGS if name in template.used) or "no settings"
        raise InputError(f'{place}: this {title} has no use for "{unused[0]}"; it takes {takes}')
    return objects


def merge(template: list[Table], extra: list[Any]) -> list[Any]:
    """The template's objects with a spec's own. One of the same name changes those fields.

    Any other goes where the RFCs put it: at the front if it is about the message itself, and
    otherwise before the sender descriptor or STYLE.
    """
    objects: list[Any] = list(template)
    unchanged = {name_of(table): table for table in template}
    front = 0
    for item in extra:
        name = name_of(item)
        if name in unchanged and isinstance(item, Mapping):
            old = unchanged.pop(name)
            new = {normal_name(str(key)): value for key, value in item.items()}
            kept = {} if {"form", "c_type", "raw"} & new.keys() else old
            objects[objects.index(old)] = {**kept, **new}
        elif name in ("integrity", "message_id", "message_id_ack", "message_id_nack"):
            objects.insert(front, item)
            front += 1
        elif name == "record_route":
            names = [*map(name_of, objects), "s2l_sub_lsp"]
            objects.insert(names.index("s2l_sub_lsp"), item)
        else:
            names = [name_of(table) for table in objects]
            ends = [at for at, name in enumerate(names) if name in ("sender_template", "style")]
            objects.insert(ends[0] if ends else max(len(objects) - 1, front), item)
    return objects


def name_of(item: Any) -> str:
    if isinstance(item, Mapping):
        item = next((value for key, value in item.items() if normal_name(str(key)) == "name"), "")
    return object_name(str(item))
