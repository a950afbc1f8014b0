"""What every study returns: tables that describe their own columns, and charts of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning
from app.studies.results.columns import COLUMNS

Cell = str | bool | int | float | None
Row = dict[str, Any]


class StudyColumn(TypedDict):
    """One column of a table."""

    name: Annotated[str, doc("Its key in the rows, and its header in CSV.")]
    label: Annotated[str, doc("Its header in the report.")]
    unit: Annotated[str | None, doc("The unit of its numbers; null for text.")]
    description: Annotated[str, doc("What it holds.")]


class StudyChart(TypedDict):
    """How the report draws a table."""

    x: Annotated[str, doc("The column along the axis, or that names the bars.")]
    y: Annotated[list[str], doc("The columns drawn.")]
    by: Annotated[list[str], doc("Columns whose values each get a line.")]
    style: Annotated[Literal["lines", "bars"], doc("How they are drawn.")]


class StudyTable(TypedDict):
    """One table of a study's result."""

    name: Annotated[str, doc("Picks the table in CSV.")]
    title: Annotated[str, doc("Its heading.")]
    note: Annotated[str, doc("How to read it.")]
    columns: Annotated[list[StudyColumn], doc("Its columns, in order.")]
    rows: Annotated[list[dict[str, Cell]], doc("Values by column name.", "that of each column")]
    charts: Annotated[list[StudyChart], doc("Its charts in the report.")]


class StudyResult(TypedDict):
    """A finished study. The same request gives the same result on any number of workers."""

    title: Annotated[str, doc("The study's name, or its kind.")]
    summary: Annotated[
        str, doc("What was found, if the study scores anything; then what was done.")
    ]
    warnings: Annotated[list[RunWarning], doc("What to know before using the figures.")]
    tables: Annotated[list[StudyTable], doc("The figures. The first table is the main one.")]


def chart(
    x: str, *y: str, by: Iterable[str] = (), style: Literal["lines", "bars"] = "lines"
) -> StudyChart:
    return StudyChart(x=x, y=list(y), by=list(by), style=style)


def table(
    name: str, title: str, note: str, rows: Sequence[Mapping[str, Any]], *charts: StudyChart
) -> StudyTable:
    """A key that a row lacks is null in it."""
    names = list(dict.fromkeys(key for row in rows for key in row))
    columns = [
        StudyColumn(name=key, label=label, unit=unit, description=description)
        for key in names
        for label, unit, description in [COLUMNS[key]]
    ]
    cells = [{key: _cell(row.get(key)) for key in names} for row in rows]
    return StudyTable(
        name=name, title=title, note=note, columns=columns, rows=cells, charts=list(charts)
    )


def _cell(value: Any) -> Cell:
    plain: Cell = value.item() if isinstance(value, np.generic) else value
    if isinstance(plain, float):
        return round(plain, 9) + 0.0 if np.isfinite(plain) else None
    return plain


def warnings_of(messages: Mapping[str, str]) -> list[RunWarning]:
    """From messages by code."""
    return [RunWarning(code=code, message=message) for code, message in messages.items()]


def distinct(warnings: Iterable[RunWarning]) -> list[RunWarning]:
    """The first of each code, with how many more there were."""
    by_code: dict[str, list[str]] = {}
    for warning in warnings:
        by_code.setdefault(warning["code"], []).append(warning["message"])
    return [
        RunWarning(code=code, message=first + (f" ({len(more)} more like it.)" if more else ""))
        for code, (first, *more) in by_code.items()
    ]
