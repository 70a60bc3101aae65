"""What happens on the backbone. Each story begins at 300 s, and gives the names of those it hit."""

from dataclasses import replace

from scapy_rsvpext import layers
from tests.analysis.backbone import ADMIN_DOWN, DOWN, LINKS, PLAIN, PROTECTED, Lsp

AT = 300
#: The first six cross 2-3, and the first five of those 3-4 too.
WAYS = ("12345", "12348", "72345", "54321", "84327", "1236", "127", "12645", "548", "6345", "54621")
BYPASSES = ("264", "462", "263", "362", "364", "463")
DIRECTIONS = [ends for link in LINKS for ends in (str(link), str(link)[::-1])]


def lsps(flags=PLAIN):
    return [Lsp(number, way, flags=flags) for number, way in enumerate(WAYS, 1)]


def crosses(way, place):
    return place in way or place[::-1] in way


def hit(net, place, flags=PLAIN):
    """Give the LSPs that cross a place. The others are kept up throughout."""
    for lsp in lsps(flags):
        if not crosses(lsp.way, place):
            net.keep(lsp, lsp.tunnel)
    return [lsp for lsp in lsps(flags) if crosses(lsp.way, place)]


def carry_on(net):
    for lsp in lsps():
        net.keep(lsp, lsp.tunnel)


def fail(net, place, start=AT, end=1e9):
    for ends in DIRECTIONS:
        if ends == place or ends[0] == place:
            net.cut(ends, start, end)


def split(lsp, place):
    """Give the part of its way before a place, and the part after."""
    first, *_, last = sorted(map(lsp.way.index, place * 2))
    is_link = len(place) == 2
    return lsp.way[: first + is_link], lsp.way[last + (not is_link) :]


def without_loops(way):
    return way and way[0] + without_loops(way[way.rindex(way[0]) + 1 :])


def around(lsp, place):
    """Give its way by router 6."""
    return without_loops("6".join(split(lsp, place)))


def fast_reroute(net, place, *, method="facility", protects_nodes=False, replaced=20):
    """RFC 4090 §6.5: routers repair the LSPs, and head ends replace them so many seconds later."""
    fail(net, place)
    for number, way in enumerate(BYPASSES, 101):
        if method == "facility" and not crosses(way, place):
            net.keep(Lsp(number, way, rate=0), 0.5)
    theirs = hit(net, place, PROTECTED)
    for lsp in theirs:
        # Only router 3 has a way round it.
        avoided = "3" if protects_nodes and split(lsp, place)[1][0] == "3" else place
        until = AT + replaced + lsp.tunnel if replaced else net.end + 1
        _repair(net, lsp, *split(lsp, avoided), method, until)
        net.keep(lsp.on(around(lsp, avoided)), until - 2 if replaced else net.end)
    return {lsp.name for lsp in theirs}


def _repair(net, lsp, before, after, method, until):
    if method != "facility" and "6" in after:
        after = after[after.index("6") :]
    plr, via = before[-1], without_loops(f"{before[-1]}6{after[0]}")
    net.keep(lsp, lsp.tunnel, AT)
    if method == "facility":
        mended = replace(lsp, way=before + after, repaired_at=plr)
        # §6.1.1: a head end that repairs must name another of its addresses.
        sender = net.node(plr) if before[1:] else net.port(*via[:2])
        backup = replace(mended, flags=PLAIN, sender=sender, repaired_at="")
        net.keep(backup, AT + 0.1, until, via=via)
        net.path(until + 0.01, backup, via, tear=True)
    else:
        mended = replace(lsp, way=before[:-1] + via + after[1:], repaired_at=plr)
        pair = {"name": "detour", "plr_id": net.node(plr), "avoid_node_id": net.node("3")}
        detour = layers.RSVPDetour.encode({"detours": [pair]})
        backup = replace(mended, flags=PLAIN, more=(detour,), repaired_at="")
        net.keep(backup, lsp.tunnel + 1, until, via)
        net.tear(until + 0.01, backup, via)
    if before[1:]:
        net.error(AT + 0.05, lsp, plr, 25, 3)
    for step in range(len(before) - 1):
        _keep_repaired(net, lsp, mended, before[step : step + 2], until)
    net.keep(lsp, AT + 5, until, after)
    net.tear(until, lsp, before)
    net.tear(until + 0.03, lsp, after)


def _keep_repaired(net, lsp, mended, link, until):
    """The Path is as it was, and the Resv records the repair."""
    for time in range(AT, int(until), net.period):
        net.path(time + 0.3, lsp, link)
        net.resv(time + 0.2, mended, link)


def break_before_make(net, place, *, how="error", back=3):
    """The routers on each side tear LSPs down, and the head ends signal them on other ways."""
    fail(net, place)
    names = set()
    for lsp in hit(net, place):
        names.add(lsp.name)
        net.keep(lsp, lsp.tunnel, AT)
        _break(net, AT, lsp, place, how)
        if back:
            net.keep(lsp.on(around(lsp, place)), AT + back)
    return names


def preemption(net, *, is_soft=False, is_replacement=False, code=(2, 5)):
    """t20 takes 3-4 from t1 and t3, which move."""
    winner = Lsp(20, "6345", rate=1e6, priority=2)
    if is_replacement:
        net.keep(replace(winner, rate=1000), 1, AT + 2)
        net.replace(AT, replace(winner, rate=1000), winner.on("6345"))
    else:
        net.keep(winner, AT)
    for lsp in lsps():
        if lsp.tunnel not in (1, 3):
            net.keep(lsp, lsp.tunnel)
        elif is_soft:
            net.keep(lsp, lsp.tunnel, AT + 12)
            net.error(AT + 0.02, lsp, "3", 34, 1)
            net.replace(AT + 10, lsp, lsp.on(around(lsp, "3")))
        else:
            net.keep(lsp, lsp.tunnel, AT)
            net.error(AT + 0.02, lsp, "3", *code)
            net.tear(AT + 0.021, lsp, lsp.way[:3], upstream=True)
            net.tear(AT + 0.02, lsp, lsp.way[2:])
            net.tear(AT + 0.05, lsp, lsp.way[:3])
            net.keep(lsp.on(around(lsp, "3")), AT + 5)
    return {"t1", "t3"}


def refusals(net, code=(1, 2)):
    """Router 3 refuses three new LSPs, which are tried again every 30 s."""
    carry_on(net)
    for number in (21, 22, 23):
        for attempt, time in enumerate(range(AT + number, net.end, 30), 1):
            lsp = Lsp(number, "12345", attempt)
            net.path(time, lsp, "12")
            net.path(time + 0.005, lsp, "23")
            net.error(time + 0.01, lsp, "3", *code)
            net.tear(time + 0.05, lsp, "123")
    return {"t21", "t22", "t23"}


def refused_growth(net):
    """Router 3 refuses the larger replacements of two LSPs, which stay up."""
    carry_on(net)
    for old in lsps()[:2]:
        for attempt, time in enumerate(range(AT, net.end, 120), 2):
            lsp = replace(old, lsp_id=attempt, rate=1e8)
            net.path(time, lsp, "12")
            net.path(time + 0.005, lsp, "23")
            net.error(time + 0.01, lsp, "3", 1, 2)
            net.tear(time + 0.05, lsp, "123")
    return set()


def auto_bandwidth(net):
    for lsp in lsps():
        net.keep(lsp, lsp.tunnel, AT + 2)
        net.replace(AT, lsp, lsp.on(lsp.way, rate=2 * lsp.rate))
    return set()


def reoptimisation(net):
    """Six LSPs that went the long way, by 6 and 3, all take the shorter one."""
    carry_on(net)
    for number in range(21, 27):
        lsp = Lsp(number, "126345" if number % 2 else "726348")
        net.keep(lsp, number, AT + 2)
        net.replace(AT, lsp, lsp.on(lsp.way.replace("6", "")))
    return set()


def drain(net, place="23"):
    names = set()
    for lsp in hit(net, place):
        net.keep(lsp, lsp.tunnel, AT + lsp.tunnel + 2)
        net.replace(AT + lsp.tunnel, lsp, lsp.on(around(lsp, place)))
        names.add(lsp.name)
    return names


def teardown(net, heads="17"):
    """A script removes the LSPs of some head ends."""
    for lsp in lsps():
        is_removed = lsp.way[0] in heads
        net.keep(lsp, lsp.tunnel, AT if is_removed else None)
        if is_removed:
            net.tear(AT + heads.index(lsp.way[0]) + lsp.tunnel / 1000, lsp)
    return set()


def adjacencies(net, protocol, but=""):
    for ends in DIRECTIONS:
        if not (but and crosses(ends, but)):
            net.pulses(protocol, ends)


def unnoticed_cut(net, protocol, place="23", *, length=300, sends_on=False, one_way=False):
    """No RSVP state expires. With ``sends_on``, the tap is before the fault."""
    carry_on(net)
    adjacencies(net, protocol, but=place)
    hold = 3 if protocol == "BFD" else 30
    if not sends_on:
        net.cut(place, AT, AT + length, one_way=one_way)
    for ends in (place, place[::-1]):
        net.pulses(protocol, ends, 0, AT + hold)
        net.pulses(protocol, ends, AT + hold, AT + length, DOWN)
        net.pulses(protocol, ends, AT + length, AT + length + 0.1, DOWN)
        net.pulses(protocol, ends, AT + length + 1)
    return {lsp.name for lsp in lsps() if crosses(lsp.way, place)}


def deaf_end(net, protocol):
    """Router 3 no longer hears 2, which still hears 3. The tap is at 2."""
    carry_on(net)
    net.pulses(protocol, "23")
    net.pulses(protocol, "32", 0, AT)
    net.pulses(protocol, "32", AT, None, DOWN)


def bfd_shut(net, place="23"):
    """RFC 5880 §6.8.16: BFD is taken off a link that goes on working."""
    carry_on(net)
    adjacencies(net, "BFD", but=place)
    for ends, state in ((place, ADMIN_DOWN), (place[::-1], DOWN)):
        net.pulses("BFD", ends, 0, AT)
        net.pulses(
            "BFD", ends, AT + (state == DOWN) / 100, AT + 5 if state == ADMIN_DOWN else None, state
        )
    return set()


def graceful_restart(net, *, away=60, recovery=120):
    """RFC 3473 §9: router 3's control plane restarts, and its neighbours hold its state."""
    cap = layers.RSVPRestartCap.encode({"restart_time": 120_000, "recovery_time": 1000 * recovery})
    for link in map(str, LINKS):
        ends = link[::-1] if link[0] == "3" else link
        peer = int(ends[0])
        if "3" not in link:
            net.hellos(ends, 0, net.end, (peer, int(ends[1])), cap)
            continue
        net.hellos(ends, 0, AT, (peer, 3), cap)
        net.hellos(ends, AT + 6, AT + away, (peer, 0), cap, answered=False)
        net.hellos(ends, AT + away, net.end, (peer, 33), cap)
    for lsp in hit(net, "3"):
        before, after = split(lsp, "3")
        net.keep(lsp, lsp.tunnel, AT)
        net.keep(lsp, AT + 5, None, before)
        net.keep(lsp, AT + 5, None, after)
        net.keep(lsp, AT + away + 2, None, before[-1] + "3" + after[0])
    return {lsp.name for lsp in lsps() if "3" in lsp.way}


def node_id_hellos(net, place):
    """Hellos between node IDs go round a failed link, and keep their adjacency."""
    net.hellos(place, 0, AT, (2, 3), by_id=True)
    net.hellos("6".join(place), AT + 6, net.end, (2, 3), by_id=True)
    return break_before_make(net, place)


def flaps(net, place="23", *, times=(AT, AT + 100, AT + 200), length=20):
    """The LSPs are pinned to a link that goes and comes back."""
    theirs = hit(net, place)
    for time in times:
        fail(net, place, time, time + length)
    for lsp in theirs:
        start = lsp.tunnel
        for time in times:
            net.keep(lsp, start, time)
            _break(net, time, lsp, place)
            lsp, start = lsp.on(lsp.way), time + length + 1 + lsp.tunnel / 10
        net.keep(lsp, start)
    return {lsp.name for lsp in theirs}


def _break(net, time, lsp, place, how="error"):
    """Upstream goes an "error" and a ResvTear, only the "tear", or an error that "removed" it."""
    before, after = split(lsp, place)
    if before[1:] and how != "tear":
        net.error(time + 0.05, lsp, before[-1], 24, 5, flags=4 * (how == "removed"))
    if before[1:] and how != "removed":
        net.tear(time + 0.06, lsp, before, upstream=True)
        net.tear(time + 0.1, lsp, before)
    net.tear(time + 0.05, lsp, after)


def two_failures(net, times):
    """``times`` has when each place fails. An LSP is taken down by the first on its way."""
    for lsp in lsps():
        place = next((each for each in times if crosses(lsp.way, each)), None)
        net.keep(lsp, lsp.tunnel, times.get(place))
        if place:
            _break(net, times[place], lsp, place)
    for place, time in times.items():
        fail(net, place, time)
    return {lsp.name for lsp in lsps() if any(crosses(lsp.way, each) for each in times)}


def silent_cut(net, place="23", *, one_way=False):
    """Nobody notices the cut, and state times out on both sides of it (RFC 2205 §3.7)."""
    net.cut(place, AT, one_way=one_way)
    theirs = hit(net, place)
    for lsp in theirs:
        before, after = split(lsp, place)
        end = AT + 5.25 * net.period - lsp.tunnel
        net.keep(lsp, lsp.tunnel, end)
        net.tear(end, lsp, before, upstream=True)
        if not one_way or place in lsp.way:
            net.tear(end, lsp, after)
        for time in range(int(end) + 10, net.end, net.period):
            for step in range(len(before) if place in lsp.way or not one_way else len(lsp.way) - 1):
                net.path(time + step / 200, lsp, lsp.way[step : step + 2])
    return {lsp.name for lsp in theirs}


def idle_link(net, protocol):
    """Link 3-6 fails, and no LSP is on it."""
    for lsp in lsps():
        if not crosses(lsp.way, "36"):
            net.keep(lsp, lsp.tunnel)
    adjacencies(net, protocol, but="36")
    for ends in ("36", "63"):
        net.pulses(protocol, ends, 0, AT)
        net.pulses(protocol, ends, AT + 40, None, DOWN)
    return set()


def maintenance(net, protocol):
    """Link 2-3 is drained, shut down a minute later, and brought back."""
    adjacencies(net, protocol, but="23")
    for ends, state in (("23", ADMIN_DOWN), ("32", DOWN)):
        net.pulses(protocol, ends, 0, AT + 60)
        net.pulses(protocol, ends, AT + 60 + state / 100, AT + 60.5, state)
        net.pulses(protocol, ends, AT + 300, AT + 300.5, DOWN)
        net.pulses(protocol, ends, AT + 301)
    return drain(net)


def new_instance(net):
    """RFC 3209 §5.3: router 3 restarts, and its neighbours drop what they shared with it."""
    fail(net, "3", AT, AT + 20)
    for link in map(str, LINKS):
        ends = link[::-1] if link[0] == "3" else link
        peer = int(ends[0])
        net.hellos(ends, 0, AT + 20, (peer, int(ends[1])))
        net.hellos(ends, AT + 24, net.end, (peer, 33 if "3" in link else int(ends[1])))
    theirs = hit(net, "3")
    for lsp in theirs:
        net.keep(lsp, lsp.tunnel, AT + 24)
        _break(net, AT + 24, lsp, "3")
        net.keep(lsp.on(lsp.way), AT + 40)
    return {lsp.name for lsp in theirs}


def retries(net, code=(24, 2), *, length=200):
    """The LSPs are pinned to link 2-3, and are refused each 30 s until it is mended."""
    fail(net, "23", AT, AT + length)
    theirs = hit(net, "23")
    for lsp in theirs:
        net.keep(lsp, lsp.tunnel, AT)
        _break(net, AT, lsp, "23")
        before = split(lsp, "23")[0]
        for time in range(AT + 2, min(AT + length, net.end), 30):
            lsp = lsp.on(lsp.way)
            for step in range(len(before) - 1):
                net.path(time + step / 200, lsp, before[step : step + 2])
            if code:
                net.error(time + 0.02, lsp, before[-1], *code)
            else:
                net.unreachable(time + 0.02, lsp, before[-1])
            net.tear(time + 0.05, lsp, before)
        net.keep(lsp.on(lsp.way), AT + length + 12)
    return {lsp.name for lsp in theirs}


def repair_and_return(net, *, is_local):
    """Link 2-3 is mended after 200 s. The repairing routers go back to it, or the head ends do."""
    end, net.end = net.end, AT + 220
    names = fast_reroute(net, "23", replaced=0 if is_local else 20)
    net.frames = [each for each in net.frames if each[0] < net.end]
    net.cuts, net.end = [], end
    fail(net, "23", AT, AT + 200)
    for lsp in lsps(PROTECTED):
        if lsp.name not in names:
            net.keep(replace(lsp, flags=PLAIN), AT + 220)
        elif is_local:
            net.keep(lsp, AT + 220)
        else:
            old = lsp.on(around(lsp, "23"))
            net.replace(AT + 220, old, old.on(lsp.way))
    for number, way in enumerate(BYPASSES, 101):
        net.keep(Lsp(number, way, rate=0), AT + 220)
    return names


def graceful_shutdown(net):
    """RFC 5817: the two ends of link 2-3 ask for the LSPs to be moved off it."""
    for lsp in lsps():
        if crosses(lsp.way, "23"):
            net.error(AT - 1, lsp, split(lsp, "23")[0][-1], 25, 7)
    return drain(net)


def standbys(net):
    """Each LSP on link 2-3 has a standby by router 6, which takes over."""
    names = break_before_make(net, "23", back=0)
    for lsp in lsps():
        if lsp.name in names:
            net.keep(lsp.on(around(lsp, "23")), lsp.tunnel + 30)
    return names
