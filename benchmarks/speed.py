"""A whole run for one unit beside its peers, how it grows, and the worker's memory."""

from app.cli.tables import print_table
from benchmarks import days, peers
from benchmarks.service import serving, timed

STEPS = ("prepare", "dispatch", "curves", "ceilings", "report", "total")


def against_peers() -> None:
    # The last three are the target ratio, and the intervals and edges that PIQP's sweep samples.
    cases = (
        ("24 intervals", days.paper_day(24), 4, 23, 11),
        ("96 intervals", days.paper_day(96), 20, 10, 11),
        ("288 intervals", days.paper_day(288), 60, 6, 3),
        ("978 generators", days.reference("piecewise-ferc"), 10, 4, 3),
    )
    rows, steps = [], []
    for name, request, target, intervals, edges in cases:
        ours, sweep = timed(request, 9), peers.piqp_sweep(request, intervals, edges)
        sample = f"{intervals} intervals × {edges} edges"
        rows.append(
            (name, 1000 * ours.seconds, sweep, sample, sweep / ours.seconds, target, ours.peak_mb)
        )
        service = ours.seconds - ours.steps["total"]
        steps.append((name, *(1000 * ours.steps[step] for step in STEPS), 1000 * service))
    headers = ("Case", "storebid ms", "PIQP s", "PIQP's sample", "Ratio", "Target", "Worker MB")
    print_table("A warm POST /v1/runs beside the PIQP sweep", headers, rows)
    print_table(
        "Where the time goes, in ms; steps overlap", ("Case", *STEPS, "HTTP and storing"), steps
    )

    day, ours_ms = cases[0][1], rows[0][1]
    others = {
        "One linopy and HiGHS solve, default options": peers.plain_linopy(day),
        "PyPSA, no reserve": min(peers.pypsa_dispatch(day)[0] for _ in range(2)),
    }
    print_table(
        "The 24-interval dispatch alone, with no curves",
        ("Peer", "Seconds", "Ratio to a whole run"),
        [(name, seconds, 1000 * seconds / ours_ms) for name, seconds in others.items()],
    )


def growth() -> None:
    day = days.paper_day(24)
    base = timed(day, 15)
    larger = {"intervals": days.paper_day(240), "generators": days.with_generators_split(day, 10)}
    rows = []
    for what, request in larger.items():
        found = timed(request, 9)
        rows.append((what, found.seconds / base.seconds, found.peak_mb / base.peak_mb))
    print_table("Ten times the size; the target is 12", ("Ten times the", "Time", "Memory"), rows)

    with serving() as service:
        resident = []
        for count in range(1, 551):
            service.post(days.unseen(day, count))
            if count % 100 == 50:
                resident.append(service.memory_mb("VmRSS"))
    print_table("The worker's MB after so many runs", map(str, range(50, 551, 100)), [resident])
