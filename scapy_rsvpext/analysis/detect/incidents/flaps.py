"""A place that fails again and again is one incident."""

from dataclasses import replace

from scapy_rsvpext.analysis.detect.incidents.incident import Incident, all_back
from scapy_rsvpext.analysis.detect.incidents.places import Spot

#: A place that fails again within so many seconds is flapping.
FLAP = 300.0
#: After so long, further flaps are a new incident, or a watch could forget none of them.
_LONGEST_FLAPPING = 3600.0
#: Routers have settled so many seconds after a place has come back.
_SETTLING = 15.0


def flaps_joined(incidents: list[Incident]) -> list[Incident]:
    """Give the incidents in order of time, each with its later flaps."""
    found: list[Incident] = []
    latest: dict[Spot, int] = {}
    for incident in sorted(incidents, key=lambda each: (each.start, each.places[0].ends)):
        places = incident.places if incident.kind.is_failure else ()
        earlier = (latest[spot] for spot in places if spot in latest)
        shaken = next((n for n in earlier if _is_aftershock(incident, found[n])), None)
        last = latest.get(places[0]) if places else None
        if shaken is not None:
            found[shaken] = replace(found[shaken], signs=[*found[shaken].signs, *incident.signs])
        elif last is not None and _is_flap(incident, found[last]):
            found[last] = _joined(found[last], incident)
        else:
            latest |= dict.fromkeys(places[:1], len(found))
            found.append(incident)
    return found


def _is_aftershock(new: Incident, old: Incident) -> bool:
    """Neighbours that begin their Hellos anew may tear down what they have just set up again."""
    back = all_back(sign for sign in new.signs if sign.weight)
    if old.end is None or back is None:
        return False
    return 0 <= new.start - old.end < _SETTLING and back - new.start < 1


def _is_flap(new: Incident, old: Incident) -> bool:
    is_soon = new.start - (old.end or old.latest) <= FLAP
    return is_soon and new.start - old.start <= _LONGEST_FLAPPING


def _joined(old: Incident, new: Incident) -> Incident:
    is_anew = old.end is not None and old.end <= max(new.start, (new.bounds or (0, 0))[1])
    return replace(
        old,
        places=tuple(spot for spot in old.places if spot in new.places),
        signs=[*old.signs, *new.signs],
        end=new.end if is_anew or not (old.end and new.end) else max(old.end, new.end),
        unaware=list(dict.fromkeys([*old.unaware, *new.unaware])),
        flaps=(*(old.flaps or (old.start,)), new.start) if is_anew else old.flaps,
    )
