"""Where public modules and names have gone since a release; ``loading`` serves the old paths."""

__all__: list[str] = []

#: The old path and the new, below ``scapy_rsvpext``. A colon marks one name within a module.
MOVED = {
    "analysis.checks": "lint.checks",
    "analysis.ledger": "analysis.state",
    "capture.specs": "craft.specs",
    "keys": "files.keys",
    "layers.fields": "codec.fields",
    "layers.message": "codec.message",
    "layers.object_types": "craft.reference:object_types",
    "layers.objects": "codec.objects",
    "layers.problems": "codec.problems",
    "layers.reference": "craft.reference",
    "layers.sign": "protocol.signing:sign",
    "layers.signing": "protocol.signing",
    "layers.split_into_messages": "protocol.splitting:split_into_messages",
    "layers.splitting": "protocol.splitting",
    "layers.structure": "codec.structure",
    "layers.variable": "codec.variable",
    "layers.verify": "protocol.signing:verify",
    "layers.wire": "codec.wire",
    "node.flows": "protocol.flows",
    "samples": "files.samples",
    "units": "notation.units",
}
