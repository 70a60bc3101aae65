"""Routers that act as freeRtr does: they send a Resv only in answer to a Path, and no error."""

from tests.analysis.scenes import PLAIN, Scene, node


def signal(scene, tunnel, times, *, answered=True, lsp=1):
    scene.name = f"t{tunnel}"
    for time in times:
        scene.path(time + tunnel / 10, 1, 2, tunnel=tunnel, lsp=lsp)
        if answered:
            scene.resv(time + tunnel / 10 + 0.01, 1, 2, tunnel=tunnel, lsp=lsp)


def test_a_link_that_is_wholly_silent_is_not_said_to_go_on_working():
    """Three LSPs come back under new LSP IDs. The fourth only goes on, as after a capture's gap."""
    scene = Scene(flags=PLAIN)
    for tunnel in range(1, 5):
        signal(scene, tunnel, range(0, 100, 30))
        signal(scene, tunnel, range(400, 900, 30), lsp=1 if tunnel == 4 else 2)
    scene.hellos(6, 7, 0, 900)
    assert "drain" not in [each.kind for each in scene.report({12, 67}).incidents]


def test_each_time_that_an_lsp_comes_back_ends_a_failure():
    scene = Scene(flags=PLAIN)
    for start in (0, 450):
        signal(scene, 1, range(start, start + 200, 30))
        signal(scene, 1, range(start + 210, start + 450, 30), answered=False)
    signal(scene, 1, range(900, 1000, 30))
    [flap] = scene.report("head-end").incidents
    assert len(flap.flaps) == 2
    assert [node(2), node(3)] in flap.places
