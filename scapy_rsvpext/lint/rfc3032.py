"""The values that an MPLS label can have (RFC 3032 §2.1)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc3209 import NULL_LABELS, ORDINARY_LABELS

__all__: list[str] = []

_FIRST_ORDINARY, _LARGEST = ORDINARY_LABELS[0], ORDINARY_LABELS[-1]
_LABEL, _MPLS = layers.RSVPLabel.key


def _labels(item: Object) -> list[int]:
    """Of a LABEL, or of a route's subobjects. A generalized label may be a wavelength or a port."""
    if item.class_num == _LABEL:
        return [item.values["label"]]
    labels = []
    for hop in item.values["subobjects"]:
        if "label" in hop and hop.get("c_type") == _MPLS:
            labels.append(hop["label"])
    return labels


def reserved_label(item: Object) -> Problem | None:
    for label in _labels(item):
        if label < _FIRST_ORDINARY and label not in NULL_LABELS:
            text = f"{item['name']}: label {label} is reserved (RFC 3032 §2.1)"
            return Problem("label-reserved", text)
    return None


def label_range(item: Object) -> Problem | None:
    """A warning, since ATM and Frame Relay labels have the same C-Type and can be longer."""
    for label in _labels(item):
        if label > _LARGEST:
            text = f"{item['name']}: label {label} is too large for MPLS's 20 bits (RFC 3209 §4.1)"
            return Problem("label-range", text, Severity.WARNING)
    return None
