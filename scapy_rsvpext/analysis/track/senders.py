"""These tables hold a session's flows, or a hop's reservations, by their senders.

Nearly all of them have one member, for which a dict would take three times the memory. So a table
becomes a dict only with its second member, and each function here gives the table to keep.
"""

from collections.abc import Container, Hashable
from typing import Protocol, Self, TypeAlias, TypeVar


class _Member(Protocol):
    @property
    def sender(self) -> Hashable: ...


_M = TypeVar("_M", bound=_Member)


class Sole(tuple[_M, ...]):
    """This is a table of one member or none. It is read as a dict is, by these two methods."""

    __slots__ = ()

    def values(self) -> Self:
        return self

    def get(self, sender: Hashable) -> _M | None:
        return self[0] if self and self[0].sender == sender else None


BySender: TypeAlias = Sole[_M] | dict[Hashable, _M]


def with_member(table: BySender[_M], key: Hashable, member: _M) -> BySender[_M]:
    """Add a member. Its key is its sender, unless it shares that with another."""
    if not table and key == member.sender:
        return Sole((member,))
    members = table if isinstance(table, dict) else {each.sender: each for each in table}
    members[key] = member
    return members


def without_key(table: BySender[_M], key: Hashable) -> BySender[_M]:
    if isinstance(table, dict):
        table.pop(key, None)
        return table
    return Sole() if table.get(key) else table


def without_members(table: BySender[_M], gone: Container[_M]) -> BySender[_M]:
    if isinstance(table, dict):
        return {key: member for key, member in table.items() if member not in gone}
    return Sole(member for member in table if member not in gone)
