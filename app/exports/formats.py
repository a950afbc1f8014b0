"""The files that a run can become."""

from collections.abc import Iterable
from typing import Literal

from app.exports.tables import Document, curves_csv, schedule_csv
from app.store.packing import unpack

RunFile = Literal["curves.csv", "schedule.csv", "run.nc"]


def export(run: Document, name: RunFile) -> bytes:
    if name == "run.nc":
        # Only this format needs xarray, which the server itself never loads.
        from app.exports.netcdf import to_netcdf

        return to_netcdf(run)
    return curves_csv(run) if name == "curves.csv" else schedule_csv(run)


def export_stored(run_id: str, result: bytes, units: Iterable[bytes], name: RunFile) -> bytes:
    return export({"id": run_id, **unpack(result, units)}, name)
