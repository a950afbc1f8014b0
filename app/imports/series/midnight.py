"""Rows that run on past midnight under one date. Sorted as written, they would move by a day."""

from collections import defaultdict

from app.imports.options import Stamps
from app.imports.series.stamps import DAY, Label
from app.pricing.failures import InputError


def settle_midnight(labels: list[Label], stamps: Stamps | None) -> list[Label]:
    """Where times are ends, 0:00 after 23:00 is 24:00, which spreadsheets show that way."""
    wrapped = _past_midnight(labels)
    if wrapped and not wrapped.seconds and stamps == "end":
        labels = [label if label.seconds else label._replace(seconds=DAY) for label in labels]
        wrapped = _past_midnight(labels)
    if wrapped:
        ask = not wrapped.seconds and stamps is None
        raise InputError(
            ("stamps",) if ask else (),
            f"Row {wrapped.row} runs past midnight, but keeps the date {wrapped.day}. "
            + (
                "Give stamps=end if its time is the end of that day, or else give"
                if ask
                else "Give"
            )
            + " each row its date in the calendar.",
        )
    return labels


def _past_midnight(labels: list[Label]) -> Label | None:
    """A row that keeps the pace of the two before it only if it is on the next day."""
    days: dict[str, list[Label]] = defaultdict(list)
    for label in labels:
        rows = days[label.day]
        # An hour's number comes once for each of its intervals.
        if not rows or rows[-1].seconds != label.seconds:
            rows.append(label)
    for rows in days.values():
        for ordered in (rows, rows[::-1]):
            seen = {label.seconds for label in ordered[:2]}
            for before, last, label in zip(ordered, ordered[1:], ordered[2:], strict=False):
                step = label.seconds + DAY - last.seconds
                # With longer steps, a few shuffled rows would do the same.
                keeps_pace = 0 < step <= DAY / 8 and step == last.seconds - before.seconds
                # A time that has come before starts another series.
                if keeps_pace and label.seconds not in seen:
                    return label
                seen.add(label.seconds)
    return None
