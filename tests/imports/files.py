"""Synthetic files, and short ways to read them."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from app.imports.options import SeriesOptions
from app.imports.series.reader import read_series
from app.pricing.failures import InputError

NEW_YORK = "America/New_York"


def read(file, **options):
    for name in ("column", "where", "subtract", "time_column"):
        if isinstance(options.get(name), str):
            options[name] = [options[name]]
    content = file.encode() if isinstance(file, str) else file
    return read_series(content, SeriesOptions.model_validate(options))


def refusal(file, reader=read, **options):
    with pytest.raises(InputError) as caught:
        reader(file, **options)
    return str(caught.value)


def summary(series):
    start = datetime.fromisoformat(series["start"]).astimezone(UTC)
    return f"{start:%Y-%m-%d %H:%M}", series["interval_minutes"], series["values"]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def counting(header, times):
    """A table whose values count its rows from 0."""
    return "\n".join([header, *(f"{time},{value}" for value, time in enumerate(times))])


def intervals(start, count, minutes, zone):
    """Local start and end of consecutive intervals, from a start in UTC."""
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    edges = [first + timedelta(minutes=minutes * i) for i in range(count + 1)]
    edges = [edge.astimezone(ZoneInfo(zone)) for edge in edges]
    return list(pairwise(edges))


def zipped(**files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as out:
        for name, content in files.items():
            out.writestr(name, content)
    return archive.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
