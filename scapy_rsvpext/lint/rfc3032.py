"""These rules check the values that an MPLS label can have (RFC 3032 §2.1)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Code, Problem, error, warning
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc3209 import NULL_LABELS, ORDINARY_LABELS
from scapy_rsvpext.lint.rfc3209 import ROUTES
from scapy_rsvpext.lint.rules import object_rule

__all__: list[str] = []

_FIRST_ORDINARY, _LARGEST = ORDINARY_LABELS[0], ORDINARY_LABELS[-1]
_LABEL, _MPLS = layers.RSVPLabel.key


def _labels(item: Object) -> list[int]:
    """A generalized label is left out, since it may be a wavelength or a port."""
    if item.class_num == _LABEL:
        return [item.values["label"]]
    labels = []
    for hop in item.values["subobjects"]:
        if "label" in hop and hop.get("c_type") == _MPLS:
            labels.append(hop["label"])
    return labels


@object_rule(error("label-reserved"), [layers.RSVPLabel, *ROUTES])
def reserved_label(item: Object, problem: Code) -> Problem | None:
    """An MPLS label, in LABEL or in a route, is 1 or from 4 to 15 (RFC 3032 §2.1)."""
    for label in _labels(item):
        if label < _FIRST_ORDINARY and label not in NULL_LABELS:
            return problem(f"{item['name']}: label {label} is reserved (RFC 3032 §2.1)")
    return None


@object_rule(warning("label-range"), [layers.RSVPLabel, *ROUTES])
def label_range(item: Object, problem: Code) -> Problem | None:
    """A label has more than 20 bits, as only ATM and Frame Relay labels can (§4.1)."""
    for label in _labels(item):
        if label > _LARGEST:
            text = f"{item['name']}: label {label} is too large for MPLS's 20 bits (RFC 3209 §4.1)"
            return problem(text)
    return None
