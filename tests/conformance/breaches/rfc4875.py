from tests.conformance.harness import answer, drop, from_node, omit, put, swap, to_node

PATH, RESV, PATH_ERR = "message == Path", "message == Resv", "message == PathErr"
SERO, NOWHERE = "SECONDARY_EXPLICIT_ROUTE", "203.0.113.253"
STATE_REMOVED = from_node(PATH_ERR, put("ERROR_SPEC.flags", 0x04))


def second_leaf(passing):
    passing.objects.append({**passing.objects[-1], "destination": "192.0.2.2"})


def keeps_first_leaves(passing):
    """A sub-group that has been signalled never gains or loses a leaf."""
    names = ("SESSION", "SENDER_TEMPLATE")
    key = str([item for item in passing.objects if item["name"] in names])
    leaves = sum(item["name"] == "S2L_SUB_LSP" for item in passing.objects)
    if passing.planted.memory.setdefault(key, leaves) != leaves:
        drop(passing)


LEAVES_FIXED = to_node(f"{PATH} and S2L_SUB_LSP", keeps_first_leaves)

BREACHES = {
    "rfc4875/5.1/first-secondary-route-ignored": to_node(
        f"{SERO} and count(S2L_SUB_LSP) == 1", drop
    ),
    "rfc4875/5.2/several-leaves-in-a-path": to_node(PATH, omit("S2L_SUB_LSP[1]")),
    "rfc4875/5.2/several-paths": to_node("SENDER_TEMPLATE.sub_group_id == 2", drop),
    "rfc4875/5.2.2/first-leaf-without-route": to_node(f"{PATH} and S2L_SUB_LSP and not ERO", drop),
    "rfc4875/5.2.2/own-leaf-not-passed-on": from_node(f"{PATH} and S2L_SUB_LSP", second_leaf),
    "rfc4875/5.2.2/secondary-route-from-here": to_node(SERO, omit(SERO), omit("S2L_SUB_LSP[1]")),
    "rfc4875/5.2.2/secondary-route-further-on": from_node(PATH, omit(SERO)),
    "rfc4875/5.2.2/later-leaf-without-route": to_node(
        f"{PATH} and S2L_SUB_LSP[1].destination == 198.51.100.6 and not {SERO}",
        omit("S2L_SUB_LSP[1]"),
    ),
    "rfc4875/5.2.2/route-recorded": from_node(PATH, omit("RRO")),
    "rfc4875/5.2.2/failed-leaf-reported": from_node(
        f"{PATH_ERR} and S2L_SUB_LSP.destination == {NOWHERE}", omit("S2L_SUB_LSP")
    ),
    "rfc4875/5.2.2/failed-leaf-removes-no-state": STATE_REMOVED,
    "rfc4875/5.2.2/other-leaves-go-on": to_node(
        f"count(S2L_SUB_LSP) == 2 and {SERO}.subobjects[0].address == 192.0.2.2 "
        "and S2L_SUB_LSP[0].destination == 198.51.100.6",
        put("ERO.subobjects[1].address", NOWHERE),
    ),
    "rfc4875/5.2.3/identity-kept": from_node(
        f"{PATH} and S2L_SUB_LSP", put("SENDER_TEMPLATE.sub_group_id", 9)
    ),
    "rfc4875/5.2.4/integrity-or-refusal": to_node(PATH, omit("LSP_REQUIRED_ATTRIBUTES")),
    "rfc4875/6.1/leaf-in-resv": from_node(f"{RESV} and S2L_SUB_LSP", swap("LABEL", "S2L_SUB_LSP")),
    "rfc4875/6.1/lsps-have-different-labels": from_node(RESV, put("LABEL.label", 99)),
    "rfc4875/6.2/resv-waits-for-downstream": to_node(
        f"{PATH} and S2L_SUB_LSP",
        answer(
            "Resv", "SESSION", "RSVP_HOP", "TIME_VALUES", objects=[{"name": "STYLE"}], after=0.1
        ),
    ),
    "rfc4875/6.2/resv-passed-on": from_node(
        f"{RESV} and all S2L_SUB_LSP.destination == 198.51.100.6", omit("S2L_SUB_LSP")
    ),
    "rfc4875/6.2/sub-groups-share-a-label": from_node(
        "FILTER_SPEC.sub_group_id == 2", put("LABEL.label", lambda label: label + 1)
    ),
    "rfc4875/6.3.1/route-for-each-leaf": from_node(RESV, omit("SECONDARY_RECORD_ROUTE")),
    "rfc4875/7.2.1/leaf-left-out-is-pruned": LEAVES_FIXED,
    "rfc4875/7.2.2/tear-names-sub-group": from_node(
        "message == PathTear", put("SENDER_TEMPLATE.sub_group_id", 0)
    ),
    "rfc4875/7.2.2/tear-spares-other-sub-groups": to_node(
        "message == PathTear", omit("SENDER_TEMPLATE")
    ),
    "rfc4875/8.2/confirmation-request-passed-on": from_node(
        RESV, put("RESV_CONFIRM.receiver", "192.0.2.2")
    ),
    "rfc4875/8.2/confirmation-request-survives-merging": from_node(
        "count(S2L_SUB_LSP) == 2", omit("RESV_CONFIRM")
    ),
    "rfc4875/10.2/leaf-added-to-sub-group": LEAVES_FIXED,
    "rfc4875/11.1/path-err-passed-on": from_node(
        f"{PATH_ERR} and ERROR_SPEC.node == 198.51.100.6", omit("S2L_SUB_LSP")
    ),
    "rfc4875/11.2/resv-err-passed-on": from_node("message == ResvErr", omit("S2L_SUB_LSP")),
    "rfc4875/11.3/branch-clears-state-removed": STATE_REMOVED,
}
