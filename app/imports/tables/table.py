"""Named columns, the rows of data under them, and the record of how they were read."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Annotated, Self

from typing_extensions import TypedDict

from app.imports.checks import require_count
from app.imports.grids import MAX_ROWS, Row, require_size
from app.imports.messages import listed, shown
from app.imports.options import Mark
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning

_MOST_SKIPPED = 20
_SUMMARY = re.compile(
    r"(grand |sub ?|daily )?(totals?|sum|summe|mean|average|avg|max(imum)?|min(imum)?|count)\b"
    r"(?![-_]| \d{1,3}$)",
    re.IGNORECASE,
)


class TableReading(TypedDict):
    """How a table was found in its file."""

    members: Annotated[list[str], doc("The files of a zip that were read, in this order.")]
    encoding: Annotated[str | None, doc("Of a text file.")]
    separator: Annotated[str | None, doc("Of a text file.")]
    sheet: Annotated[str | None, doc("Of a workbook.")]
    header_row: Annotated[int, doc("Where the column names are.", "row, from 1")]
    decimal: Annotated[Mark | None, doc("The decimal mark; null if no number depended on it.")]
    rows_read: Annotated[int, doc("Rows of data that passed `where`.", "count")]
    rows_filtered_out: Annotated[int, doc("Rows that did not.", "count")]
    rows_skipped: Annotated[int, doc("Titles, units, totals and the like.", "count")]
    skipped: Annotated[list[str], doc(f"The first {_MOST_SKIPPED} of those.")]


def key(name: str) -> str:
    """A name without what people write differently: case, spacing and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def loosely(cell: str) -> str:
    """The same for two cells that may be one value, typed in two ways."""
    return key(cell).rstrip(".")


def fits(name: str, pattern: str) -> bool:
    """In a pattern, * stands for any text."""
    return fnmatchcase(key(name), key(pattern).replace("[", "[[]").replace("?", "[?]"))


def _without_unit(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]$", "", key(name))


def matches(names: list[str], wanted: str) -> list[int]:
    """The columns of that name, or failing that, of that name and a unit in brackets."""
    sought = key(wanted)
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: key(name) == sought,
        lambda name: key(name.lstrip("#")) == sought or _without_unit(name) == sought,
        lambda name: "*" in sought and fits(name, wanted),
    ]
    for test in tests:
        if found := [index for index, name in enumerate(names) if name and test(name)]:
            return found
    return []


def is_summary(*cells: str) -> bool:
    """Whether a row that starts with these cells is labelled as a total or the like."""
    return any(_SUMMARY.match(cell) for cell in cells[:3])


@dataclass
class Table:
    """Named columns, and a record of all that is decided while they are read."""

    header: Row
    rows: list[Row]
    titles: list[Row]
    members: list[str] = field(default_factory=list)
    encoding: str | None = None
    encoding_assumed: bool = False
    separator: str | None = None
    sheet: str | None = None
    epoch: datetime | None = None
    """Of a workbook: the day from which it counts its dates."""
    decimal: Mark | None = None
    filtered_out: int = 0
    skipped: list[Row] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return self.header.cells

    def name(self, index: int) -> str:
        return " ".join(self.names[index].split())

    def under_header(self, index: int) -> list[str]:
        """A column's cells between its name and its data, such as its unit."""
        return [row.at(index) for row in self.skipped if row.number < self.rows[0].number]

    def warn(self, code: str, message: str) -> None:
        if all(warning["code"] != code for warning in self.warnings):
            self.warnings.append({"code": code, "message": message})

    def columns(self, wanted: str, option: str) -> list[int]:
        """The one column meant, or all that a pattern matches. `#3` is the third."""
        found = matches(self.names, wanted)
        place = int(wanted[1:]) if re.fullmatch(r"#[0-9]{1,4}", wanted) else 0
        if not found and 1 <= place <= len(self.names):
            return [place - 1]
        if not found:
            names = [self.name(index) for index, name in enumerate(self.names) if name]
            close = difflib.get_close_matches(wanted, names, n=1)
            raise InputError(
                (option,),
                f"No column is called {shown(wanted)}. "
                + (f"Did you mean {shown(close[0])}? " if close else "")
                + f"Row {self.header.number} has {listed(names, 30)}. If the names are elsewhere, "
                "give header_row, separator or encoding.",
            )
        if len(found) > 1 and "*" not in wanted:
            places = " or ".join(f"#{index + 1}" for index in found[:10])
            fix = f"Several columns are called {shown(wanted)}. Name one by its place: {places}."
            raise InputError((option,), fix)
        return found

    def column(self, wanted: str, option: str) -> int:
        if len(found := self.columns(wanted, option)) > 1:
            raise InputError((option,), f"{shown(wanted)} matches several columns. Name one.")
        return found[0]

    def copy(self) -> Self:
        """One that can be read another way, leaving this as it is."""
        return replace(self, skipped=[*self.skipped], warnings=[*self.warnings])

    def set_aside(self, numbers: set[int]) -> None:
        self.skipped += [row for row in self.rows if row.number in numbers]
        self.rows = [row for row in self.rows if row.number not in numbers]

    def melt(self, columns: list[int], label: str, value: str) -> None:
        """Give each cell of these columns a row: the other cells, its column's name, and itself."""
        require_count(len(self.rows) * len(columns), MAX_ROWS, "values")
        rest = sorted(set(range(len(self.names))) - set(columns))
        require_size(cells=len(self.rows) * len(columns) * len(rest))
        self.rows = [
            Row(row.number, [*map(row.at, rest), self.names[index], row.at(index)])
            for row in self.rows
            for index in columns
        ]
        self.header = Row(self.header.number, [*map(self.header.at, rest), label, value])

    def keep_data(self, is_data: Callable[[Row], bool], where: list[str]) -> None:
        """Set aside the rows that are not data, and then those that fail a condition."""
        names = [key(name) for name in self.names]
        data: list[Row] = []
        for row in self.rows:
            repeats_header = key(row.cells[0]) == names[0] and list(map(key, row.cells)) == names
            if not repeats_header and is_data(row):
                data.append(row)
                continue
            if data and not repeats_header:
                self._refuse_other_header(row, set(names) - {""})
            self.skipped.append(row)
        if not data:
            fix = f"No row of data follows the names in row {self.header.number}. Check the file."
            raise InputError((), fix)
        self.rows = data
        self._require_aligned()
        self.filter(where)

    def _refuse_other_header(self, row: Row, names: set[str]) -> None:
        """The rows under it could hold other things in the same places."""
        filled = [key(cell) for cell in row.cells if cell]
        if len(filled) > 1 and names.intersection(filled) and not is_summary(*row.cells):
            if any(row.cells == earlier.cells for earlier in self.skipped[:_MOST_SKIPPED]):
                return
            raise InputError(
                (),
                f"Row {row.number} starts a table with other columns. "
                f"Send each table by itself, or give skip_row={row.number:d} if it is a remark.",
            )

    def filter(self, conditions: list[str]) -> None:
        every, earlier = self.rows, dict[int, str]()
        for condition in conditions:
            name, _, value = (part.strip() for part in condition.partition("="))
            index = self.column(name, "where")
            passing = self._values_meant(index, value, every)
            self.rows = [row for row in self.rows if row.at(index) in passing]
            if not self.rows:
                fix = "Remove one."
                if index in earlier:
                    fix = f"For rows with either value, give where={earlier[index]}|{value}."
                others = listed([earlier[index]] if index in earlier else [*earlier.values()])
                raise InputError(
                    ("where",),
                    f"{shown(condition)} and {others} exclude each other: a row must meet every "
                    f"condition, and none does. {fix}",
                )
            earlier[index] = condition
        self.filtered_out += len(every) - len(self.rows)

    def _values_meant(self, index: int, value: str, rows: list[Row]) -> set[str]:
        """The cells that equal the value, or failing that, any of its parts between bars."""
        present = list(dict.fromkeys(row.at(index) for row in rows))
        same = {value} if value in present else {v for v in present if key(v) == key(value)}
        if same and (near := {v for v in present if loosely(v) == loosely(value)} - same):
            self.warn("similar_values", f"Rows with {listed(sorted(near))} were left out by where.")
        for part in [] if same else value.split("|"):
            if not (found := {v for v in present if fits(v, part)}):
                raise InputError(
                    ("where",),
                    f"No row has {shown(part)} in {shown(self.name(index))}. Use one of "
                    f"{listed(present, 30)}.",
                )
            same |= found
        return same

    def _require_aligned(self) -> None:
        """A cell too many or too few moves every later value into another column."""
        if self.separator is None:
            return
        named = max(index for index, name in enumerate(self.names) if name) + 1
        usual = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        always = Counter(len(row.cells) for row in self.rows if row.cells[-1]).most_common(1)
        # Some programs leave out a row's last cells if they are empty, as remarks mostly are.
        filled = always[0][0] if always and always[0][1] > len(self.rows) / 2 else 0
        for row in self.rows:
            count = len(row.cells)
            long = count > max(usual, len(self.names)) or any(row.cells[len(self.names) :])
            if long or count < min(filled, named):
                raise InputError(
                    (),
                    f"Row {row.number} has {count} cells under {len(self.names)} column names. "
                    f"Complete it, put quotes around any cell that holds a {self.separator}, or "
                    f"give skip_row={row.number:d}.",
                )

    def reading(self) -> TableReading:
        skipped = sorted(self.titles + self.skipped)
        return {
            "members": self.members,
            "encoding": self.encoding,
            "separator": self.separator,
            "sheet": self.sheet,
            "header_row": self.header.number,
            "decimal": self.decimal,
            "rows_read": len({row.number for row in self.rows}),
            "rows_filtered_out": self.filtered_out,
            "rows_skipped": len(skipped),
            "skipped": [
                f"Row {row.number}: {shown(' | '.join(filter(None, row.cells)), 100)}"
                for row in skipped[:_MOST_SKIPPED]
            ],
        }
