"""The usual objects of the common messages, from a few settings.

The Path of an LSP has every object that some router insists on, in the order of RFC 3209 §3.1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.textfile import known_keys, normal_name

__all__: list[str] = []

Table = dict[str, Any]

#: What a template takes, and the defaults. None means that the message or the addresses decide.
SETTINGS: Table = {
    "tunnel": 1,
    "lsp_id": 1,
    "port": None,
    "sender": None,
    "receiver": None,
    "bandwidth": "1Mbps",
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
_UPSTREAM = ("Resv", "ResvTear", "PathErr")


@dataclass(frozen=True)
class _Usual:
    """Makes each object's table, and notes in ``used`` the settings that it looked at."""

    title: str
    src: str
    dst: str
    given: Table
    used: set[str]

    def get(self, name: str, default: Any = None) -> Any:
        self.used.add(name)
        return self.given.get(name, default if SETTINGS[name] is None else SETTINGS[name])

    @property
    def sender(self) -> Any:
        return self.get("sender", self.dst if self.title in _UPSTREAM else self.src)

    @property
    def receiver(self) -> Any:
        return self.get("receiver", self.src if self.title in _UPSTREAM else self.dst)

    @property
    def is_lsp(self) -> bool:
        return self.get("port") is None

    def named(self, name: str, address: Any, tunnel: bool = False, /, **fields: Any) -> Table:
        form = ("LSP_TUNNEL_" if tunnel else "") + ("IPv6" if is_ipv6(str(address)) else "IPv4")
        return {"name": name, "form": form, **fields}

    def session(self) -> list[Table]:
        fields = {"port": self.get("port")}
        if self.is_lsp:
            fields = {"tunnel_id": self.get("tunnel"), "extended_tunnel_id": self.sender}
        to = self.receiver
        return [self.named("SESSION", to, self.is_lsp, destination=to, **fields)]

    def hop(self) -> list[Table]:
        return [self.named("RSVP_HOP", self.src, address=self.src)]

    def time(self) -> list[Table]:
        return [{"name": "TIME_VALUES", "refresh_period": self.get("refresh")}]

    def request(self) -> list[Table]:
        if not self.is_lsp:
            return []
        route = self.get("route", [self.dst])
        hops = route.split(",") if isinstance(route, str) else route
        # One router ignores a Path whose name needs padding, so ours has eight bytes.
        name = self.get("name", f"lsp{self.get('tunnel')!s:0>5}")
        return [
            {"name": "EXPLICIT_ROUTE", "subobjects": hops},
            {"name": "LABEL_REQUEST", "l3pid": 0x86DD if is_ipv6(self.dst) else 0x0800},
            {"name": "SESSION_ATTRIBUTE", "flags": "se_style", "session_name": name},
        ]

    def sender_of(self, name: str) -> Table:
        fields = {"lsp_id": self.get("lsp_id")} if self.is_lsp else {"port": self.get("port")}
        return self.named(name, self.sender, self.is_lsp, source=self.sender, **fields)

    def traffic(self, name: str) -> Table:
        return {"name": name, "rate": self.get("bandwidth"), "peak_rate": self.get("bandwidth")}

    def sender_descriptor(self) -> list[Table]:
        return [self.sender_of("SENDER_TEMPLATE"), self.traffic("SENDER_TSPEC"), {"name": "ADSPEC"}]

    def flow_descriptor(self) -> list[Table]:
        style = self.get("style", "SE" if self.is_lsp else "FF")
        objects = [{"name": "STYLE", "style": style}, self.traffic("FLOWSPEC")]
        if normal_name(str(style)) != "wf":
            objects.append(self.sender_of("FILTER_SPEC"))
        if self.is_lsp and self.title == "Resv":
            objects.append({"name": "LABEL", "label": self.get("label")})
        return objects

    def error(self) -> list[Table]:
        usual = {"ResvConf": "0/0", "PathErr": "24/5"}.get(self.title, "1/2")
        code, _, value = str(self.get("error", usual)).partition("/")
        fields = {"node": self.src, "error_code": code, "error_value": value or 0}
        return [self.named("ERROR_SPEC", self.src, **fields)]

    def confirm(self) -> list[Table]:
        return [self.named("RESV_CONFIRM", self.receiver, receiver=self.receiver)]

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


def _numbers(ids: Any) -> Any:
    """To ``repeat``, a bare number is a count."""
    return [ids] if isinstance(ids, int) else ids


_U = _Usual
_START = (_U.message_id, _U.session)
RECIPES: dict[str, tuple[Callable[[_Usual], list[Table]], ...]] = {
    "Path": (*_START, _U.hop, _U.time, _U.request, _U.sender_descriptor),
    "Resv": (*_START, _U.hop, _U.time, _U.flow_descriptor),
    "PathTear": (*_START, _U.hop, _U.sender_descriptor),
    "ResvTear": (*_START, _U.hop, _U.flow_descriptor),
    "PathErr": (*_START, _U.error, _U.sender_descriptor),
    "ResvErr": (*_START, _U.hop, _U.error, _U.flow_descriptor),
    "ResvConf": (*_START, _U.error, _U.confirm, _U.flow_descriptor),
    "Hello": (_U.hello,),
    "Ack": (_U.acks,),
    "Srefresh": (_U.message_id, _U.id_list),
    "CompactRefresh": (_U.draft_list,),
    "MessageRequest": (_U.draft_list,),
    "InvalidateID": (_U.draft_list,),
    "IDExchange": (_U.exchange, _U.draft_list),
}


def usual_objects(title: str, settings: Any, src: str, dst: str, place: str) -> list[Table]:
    """The object tables of a message from ``src`` to ``dst``."""
    if title not in RECIPES:
        raise InputError(f"{place}: there is none for {title}{did_you_mean('', RECIPES)}")
    given = known_keys({} if settings is True else settings, SETTINGS, place, "setting")
    usual = _Usual(title, src, dst, given, set())
    try:
        objects = [table for step in RECIPES[title] for table in step(usual)]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if unused := [name for name in given if name not in usual.used]:
        takes = ", ".join(name for name in SETTINGS if name in usual.used) or "no settings"
        raise InputError(f'{place}: this {title} has no use for "{unused[0]}"; it takes {takes}')
    return objects


def merge(usual: list[Table], extra: list[Any]) -> list[Any]:
    """The template's objects with a spec's own. One of the same name changes those fields.

    Any other goes where the RFCs put it: at the front if it is about the message itself, and
    otherwise before the sender descriptor or STYLE.
    """
    objects: list[Any] = list(usual)
    unchanged = {name_of(table): table for table in usual}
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
            objects.append(item)
        else:
            names = [name_of(table) for table in objects]
            ends = [at for at, name in enumerate(names) if name in ("sender_template", "style")]
            objects.insert(ends[0] if ends else max(len(objects) - 1, front), item)
    return objects


def name_of(item: Any) -> str:
    if isinstance(item, Mapping):
        item = next((value for key, value in item.items() if normal_name(str(key)) == "name"), "")
    return normal_name(str(item))
