"""A result as text: CSV for programs, and cells and headings for people."""

from app.csvio import to_csv
from app.pricing.failures import InputError
from app.studies.results.tables import Cell, StudyColumn, StudyResult


def as_csv(result: StudyResult, name: str | None) -> str:
    """One table, or else the main one."""
    for found in result["tables"]:
        if name in (None, found["name"]):
            header = [column["name"] for column in found["columns"]]
            return to_csv([header, *([row[key] for key in header] for row in found["rows"])])
    names = ", ".join(found["name"] for found in result["tables"])
    raise InputError(("table",), f"This study has no such table. Name one of {names}.")


def shown(value: Cell, unit: str | None) -> str:
    """A cell as people read it."""
    if value is None or isinstance(value, str):
        return "–" if value is None else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if unit == "fraction":
        return f"{value:z.2%}".replace(".00%", "%")
    if unit == "$/MWh":
        return f"{value:z,.2f}"
    return f"{value:z,.0f}" if unit in ("$", "$/h", "MWh") or abs(value) >= 1000 else f"{value:zg}"


def heading(column: StudyColumn) -> str:
    plain = column["unit"] in (None, "fraction", "none", "count", "probability")
    return column["label"] if plain else f"{column['label']} ({column['unit']})"
