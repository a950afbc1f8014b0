"""A study's result as one HTML file that needs no server and no network."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from app.studies.results.tables import Cell, StudyChart, StudyResult, StudyTable
from app.studies.results.text import heading, shown

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#777777")
_DASHES = ("solid", "dash", "dot")
_MOST_MARKERS = 30


def render(result: StudyResult) -> str:
    figures = {t["name"]: [_figure(t, chart) for chart in t["charts"]] for t in result["tables"]}
    return _template().render(result=result, figures=figures, heading=heading, shown=shown)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("app.studies", "."), autoescape=True, undefined=StrictUndefined
    )
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template("report.html", globals={"plotly": plotly})


def _figure(table: StudyTable, chart: StudyChart) -> dict[str, Any]:
    columns = {column["name"]: column for column in table["columns"]}

    def axis(name: str) -> dict[str, Any]:
        percent = {"tickformat": ".1~%"} if columns[name]["unit"] == "fraction" else {}
        title = {"text": heading(columns[name]), "standoff": 8}
        return {"title": title, "automargin": True, **percent}

    def label(name: str, value: Cell) -> str:
        text = shown(value, columns[name]["unit"])
        return text if isinstance(value, str) else f"{columns[name]['label']}: {text}"

    x, y, rows = chart["x"], chart["y"], table["rows"]
    layout = {"margin": {"t": 10, "r": 20, "b": 50}, "font": {"size": 13}}
    if chart["style"] == "bars":
        bars = {
            "type": "bar",
            "orientation": "h",
            "x": [row[y[0]] for row in rows],
            "y": [row[x] for row in rows],
            "text": [shown(row[y[0]], columns[y[0]]["unit"]) for row in rows],
            "marker": {"color": _COLOURS[0]},
        }
        names = {"autorange": "reversed", "automargin": True, "ticksuffix": " "}
        return {"data": [bars], "layout": layout | {"xaxis": axis(y[0]), "yaxis": names}}

    lines: dict[str, list[tuple[Any, Cell]]] = {}
    for row in rows:
        for name in y:
            parts = [label(by, row[by]) for by in chart["by"]] or [columns[name]["label"]]
            lines.setdefault(", ".join(parts), []).append((row[x], row[name]))
    data = []
    for index, (name, points) in enumerate(lines.items()):
        along, values = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        dash = _DASHES[(index if len(y) > 1 else index // len(_COLOURS)) % len(_DASHES)]
        mode = "lines+markers" if len(points) <= _MOST_MARKERS else "lines"
        style = {"color": _COLOURS[index % len(_COLOURS)], "dash": dash}
        data.append({"name": name, "x": along, "y": values, "mode": mode, "line": style})
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    return {
        "data": data,
        "layout": layout | {"xaxis": axis(x), "yaxis": axis(y[0]), "legend": legend},
    }
