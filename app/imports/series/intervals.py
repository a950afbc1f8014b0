"""From rows with instants to one value for each interval of the window."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from app.imports.grids import Row
from app.imports.messages import listed, shown
from app.imports.series.regular import Regular, require_span
from app.imports.series.tidy import Tidy
from app.imports.series.timeline import Timeline
from app.imports.series.window import Window
from app.imports.tables import numbers
from app.pricing.failures import InputError

_PLACEHOLDERS = {-999.0, -9999.0, -99999.0, 99999.0, 999999.0}
_LARGEST = 1e15


class Sample(NamedTuple):
    start: int
    value: float | None
    row: int
    """The first that it comes from."""


def to_intervals(tidy: Tidy, timeline: Timeline, keys: list[int]) -> Regular:
    window, step = Window.of(tidy.options), timeline.step
    # An interval's mean takes in the rows on either side of it.
    wider = Window(window.since - step + 1, window.until + step)
    phases = Counter(start % step for start in set(timeline.starts) if wider.holds(start))
    is_off_grid = len(phases) > 1 or any(phase % 60 for phase in phases)
    if is_off_grid and tidy.options.interval_minutes:
        means = _time_weighted(tidy, timeline, _samples(tidy, timeline, wider, keys), phases)
        samples = [sample for sample in means if window.holds(sample.start)]
    else:
        samples = _samples(tidy, timeline, window, keys)
    _require_covered(tidy, timeline, samples, window)
    return _regular(tidy, timeline, samples)


def _samples(tidy: Tidy, timeline: Timeline, window: Window, keys: list[int]) -> list[Sample]:
    """One for each time, in order. Only the rows that give them stay in the table."""
    table, duplicates = tidy.table, tidy.options.duplicates
    by_time: dict[int, list[Row]] = defaultdict(list)
    for start, row in zip(timeline.starts, table.rows, strict=True):
        if not window.holds(start):
            continue
        same = by_time[start]
        if same and duplicates == "refuse":
            raise _repeated(tidy, same[0], row, timeline.time(start).isoformat())
        if same and duplicates != "sum":
            table.warn("duplicates", f"Row {row.number} is the first that repeats a time.")
            same[0] = row if duplicates == "last" else same[0]
        else:
            same.append(row)
    groups = sorted(by_time.items())
    table.rows = [row for _, rows in groups for row in rows]
    values = iter(_values(tidy))
    parts = [[next(values) for _ in rows] for _, rows in groups]
    if duplicates == "sum" and groups:
        _check_parts(tidy, [rows for _, rows in groups], parts, keys)
    return [
        Sample(start, None if None in own else math.fsum(filter(None, own)), rows[0].number)
        for (start, rows), own in zip(groups, parts, strict=True)
    ]


def _repeated(tidy: Tidy, first: Row, second: Row, time: str) -> InputError:
    table, used = tidy.table, tidy.layout.columns + tidy.values
    both = f"Rows {first.number} and {second.number} are both for {time}."
    others = [i for i in range(len(table.names)) if i not in used and first.at(i) != second.at(i)]
    if keys := [index for index in others if not numbers.is_number(first.at(index))] or others:
        return InputError(
            ("where",),
            f"{both} They differ in {listed([table.name(index) for index in keys], 5)}. Add them "
            "up with duplicates=sum, or select one series, as with "
            f"where={table.name(keys[0])[:60]}={first.at(keys[0])[:60]}.",
        )
    fix = "Check timezone, remove one, or give duplicates=first or duplicates=last."
    if len(table.members) > 1:
        fix += f" The archive holds {listed(table.members)}: member chooses."
    return InputError(("duplicates",), f"{both} {fix}")


def _values(tidy: Tidy) -> list[float | None]:
    table, options = tidy.table, tidy.options
    columns = numbers.read_numbers(table, tidy.values, options.decimal)
    signs = [1] * len(tidy.added) + [-1] * len(tidy.taken)
    values: list[float | None] = []
    for row, cells in zip(table.rows, zip(*columns, strict=True), strict=True):
        if None in cells:
            name = shown(table.name(tidy.values[cells.index(None)]))
            _allow_gap(tidy, f"Row {row.number} has no value in {name}. Fill it")
            values.append(None)
            continue
        if not _PLACEHOLDERS.isdisjoint(cells):
            doubt = f"Row {row.number} has a value of nines, which may stand for a missing one."
            table.warn("placeholder", f"{doubt} It was kept; skip_row leaves it out.")
        value = sum(sign * cell for sign, cell in zip(signs, cells, strict=True))
        value *= options.scale or 1
        if not abs(value) < _LARGEST:
            raise InputError((), f"The value in row {row.number} is over {_LARGEST:g}. Correct it.")
        values.append(value)
    return values


def _allow_gap(tidy: Tidy, fault_and_fix: str) -> None:
    if tidy.options.gaps == "refuse":
        raise InputError(("gaps",), f"{fault_and_fix}, narrow from and to, or give gaps=null.")


def _check_parts(
    tidy: Tidy, groups: list[list[Row]], parts: list[list[float | None]], keys: list[int]
) -> None:
    """A sum is wrong if it lacks a part, has one twice, or has their total among them."""
    fullest = max(groups, key=len)
    for rows in groups if keys else []:
        seen: dict[tuple[str, ...], int] = {}
        for row in rows:
            if (first := seen.setdefault(tuple(map(row.at, keys)), row.number)) != row.number:
                twice = f"Rows {first} and {row.number} are for the same time and series"
                fix = f"Remove one, as with skip_row={row.number:d}, or select with where."
                raise InputError(("duplicates",), f"{twice}, which would count twice. {fix}")
    for rows, values in zip(groups, parts, strict=True):
        if len(rows) < len(fullest):
            _allow_gap(
                tidy,
                f"The time of row {rows[0].number} has {len(rows)} rows to add up, and that of row "
                f"{fullest[0].number} has {len(fullest)}. Add what is missing",
            )
            values.append(None)
    known = [[value or 0.0 for value in values] for values in parts if None not in values]
    halves = [any(math.isclose(2 * v, sum(own), rel_tol=5e-3) for v in own) for own in known]
    if len(fullest) > 2 and sum(halves) > 0.9 * len(halves):
        fix = "If it is their total, select that row or the others with where."
        tidy.table.warn("possible_total", f"One row of each time equals the sum of the rest. {fix}")


def _time_weighted(
    tidy: Tidy, timeline: Timeline, samples: list[Sample], phases: Counter[int]
) -> list[Sample]:
    """A start holds until the next row, and an end since the one before, across no missing row."""
    step = timeline.step
    [(phase, count)] = phases.most_common(1)
    if phase % 60 or 2 * count <= phases.total():
        first = timeline.time(samples[0].start)
        phase = int(first.replace(hour=0, minute=0, second=0).timestamp()) % step
    # Ends are starts in reversed time, which maps the interval from s to the one from -s.
    sign = -1 if timeline.stamps == "end" else 1
    samples = samples[::sign]
    times = [sign * (sample.start - phase) for sample in samples]
    shares: dict[int, list[tuple[int, Sample]]] = defaultdict(list)
    for sample, since, later in zip(samples, times, [*times[1:], None], strict=True):
        until = later if later is not None and later - since < 2 * step else None
        until = (since // step + 1) * step if until is None else until
        for start in range(since - since % step, until, step):
            shares[sign * start + phase].append(
                (min(until, start + step) - max(since, start), sample)
            )
    off = [sample.row for sample in samples[::sign] if (sample.start - phase) % step]
    held = "since the row before" if sign < 0 else "until the next row"
    tidy.table.warn(
        "off_grid",
        f"Row {off[0]} is the first of {len(off):,} off the grid of {step // 60} minutes. Each "
        f"interval is the time-weighted mean of its rows: a value holds {held} if that is under "
        "two intervals away, and otherwise only within its own.",
    )
    return [Sample(start, _mean(own), own[0][1].row) for start, own in sorted(shares.items())]


def _mean(shares: list[tuple[int, Sample]]) -> float | None:
    known = [seconds * sample.value for seconds, sample in shares if sample.value is not None]
    if len({sample.value for _, sample in shares}) == 1:
        return shares[0][1].value
    return math.fsum(known) / sum(s for s, _ in shares) if len(known) == len(shares) else None


def _require_covered(tidy: Tidy, timeline: Timeline, samples: list[Sample], window: Window) -> None:
    first, last = min(timeline.starts), max(timeline.starts) + timeline.step
    span = f"{timeline.time(first).isoformat()} to {timeline.time(last).isoformat()}"
    if not samples:
        raise InputError(("from",), f"No interval lies between from and to. The file has {span}.")
    early = timeline.step <= samples[0].start - window.since < math.inf
    if early or samples[-1].start + timeline.step < window.until < math.inf:
        lacking = f"Rows are missing at this end of the range. The file has {span}."
        if tidy.options.gaps == "refuse":
            raise InputError(("from" if early else "to",), f"{lacking} Change it.")
        tidy.table.warn("range_not_covered", lacking)


def _regular(tidy: Tidy, timeline: Timeline, samples: list[Sample]) -> Regular:
    step, minutes = timeline.step, timeline.step // 60
    means = f"give interval_minutes={minutes} for the time-weighted mean in each interval"
    if samples[0].start % 60:
        fault = f"The time in row {samples[0].row} is not a whole minute."
        raise InputError(("interval_minutes",), f"{fault} Round the times, or {means}.")
    filled = [samples[0].value]
    for before, sample in pairwise(samples):
        if (apart := sample.start - before.start) != step:
            rows = f"Rows {before.row} and {sample.row}"
            if apart % step:
                raise InputError(
                    ("interval_minutes",),
                    f"{rows} are {apart / 60:g} minutes apart, in a series of {minutes}-minute "
                    f"intervals. Correct the time, select one length with from and to, or {means}.",
                )
            _allow_gap(
                tidy,
                f"{rows} leave a gap of {apart // step - 1:,} × {minutes} minutes from "
                f"{timeline.time(before.start + step).isoformat()}. Add what is missing",
            )
            require_span(len(filled) + apart // step, ("gaps",), f"{rows} are far apart.")
            filled += [None] * (apart // step - 1)
        filled.append(sample.value)
    require_span(len(filled), ("to",), "Narrow from and to.")
    return Regular(timeline.time(samples[0].start), minutes, filled)
