"""Running the experiments of ``simulate``: their progress, their capture, and their rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from typing import Any

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.simulation.lossy import LossyRoute, RouteResult
from scapy_rsvpext.simulation.overhead import SteadyLink, Traffic
from scapy_rsvpext.simulation.parallel import run_all
from scapy_rsvpext.simulation.routes import Progress
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.terminal import complain
from scapy_rsvpext.tools.views.experiments.rows import Row


def establish_row(route: LossyRoute, result: RouteResult) -> Row:
    return {
        **asdict(route),
        "med": result.med.mean,
        "med_ci95": result.med.ci95,
        "equation_9": route.model.mean_delay,
        "mopl": result.mopl,
        "unfinished": result.unfinished,
        "messages": result.messages,
    }


def waste_row(route: LossyRoute, result: RouteResult) -> Row:
    return {
        **establish_row(route, result),
        "waste": result.waste.mean,
        "waste_ci95": result.waste.ci95,
        "setup_waste": result.setup_waste,
        "teardown_waste": max(result.waste.mean - result.setup_waste, 0.0),
    }


def overhead_row(link: SteadyLink, traffic: Traffic) -> Row:
    counts = {key: int(n) if n.is_integer() else n for key, n in asdict(traffic).items()}
    return {**asdict(link), **counts, "bytes_per_session": traffic.bytes / link.sessions}


def gather(
    experiments: Sequence[Any],
    row: Callable[[Any, Any], Row],
    workers: int | None,
    capture: str | None,
) -> list[Row]:
    """A row for each experiment, in order; after Ctrl-C, for those that had ended."""
    results: dict[int, Any] = {}
    try:
        with _progress_bar(len(experiments)) as progress:
            if capture is None:
                with closing(run_all(experiments, workers, progress)) as ended:
                    results.update(ended)
            else:
                with CaptureWriter(capture) as writer:
                    results[0] = experiments[0].run(
                        progress, lambda crossing: writer.write(crossing.datagram, crossing.time)
                    )
    except KeyboardInterrupt:
        complain(f"interrupted after {len(results)} of {len(experiments)} runs")
    return [row(experiments[index], results[index]) for index in sorted(results)]


def warn_of_unfinished(rows: Sequence[Row]) -> None:
    for row in rows:
        if row.get("unfinished"):
            complain(
                f"{row['protocol']}, {row['nodes']} nodes, p = {row['p']}: {row['unfinished']} of "
                f"{row['flows']} flows did not finish, so the means are lower bounds; "
                f"--give-up is {row['give_up']:g} s"
            )


@contextmanager
def _progress_bar(runs: int) -> Iterator[Progress | None]:
    with ProgressLine(f"run{'s' * (runs > 1)}", runs) as line:
        yield lambda done: line.update(done * runs)
