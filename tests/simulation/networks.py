"""These small networks are for the tests of network files."""

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.simulation import NetworkRun, read_network

START = 1_735_689_600
GROUP = "233.252.0.1"


def network(links, *flows, events=(), nodes=None, **settings):
    """``links`` is such as "ab bc", or maps each such word to its settings. A node is a letter."""
    links = links if isinstance(links, dict) else {word: {} for word in links.split()}
    names = sorted(set("".join(links)))
    return {
        "duration": "10min",
        "features": "none",
        "node": [
            {"name": name, "address": f"192.0.2.{number}", **(nodes or {}).get(name, {})}
            for number, name in enumerate(names, 1)
        ],
        "link": [{"between": list(word), **more} for word, more in links.items()],
        "flow": list(flows),
        "event": list(events),
        **settings,
    }


def flow(ends, **settings):
    return {"from": ends[0], "to": ends[1], **settings}


def run(table, features=None, **options):
    return NetworkRun(read_network(table), features, **options).run()


def seen(capture):
    """Give the time, the IP source and the title of each message in a capture."""
    with CaptureReader(capture) as reader:
        return [
            (round(packet.time - START, 4), packet.src, message.title)
            for packet in reader
            for message in parse(packet.payload).leaves()
        ]


def routes(result, number=0):
    return ["".join(route["nodes"]) for route in result.truth["flows"][number]["routes"]]


def outages(result, number=0):
    return [
        tuple(time and round(time - START, 3) for time in (span["start"], span["end"]))
        for span in result.truth["flows"][number]["down"]
    ]
