"""Writing CSV in which users' text cannot become a spreadsheet formula.

Spreadsheets in many countries split on semicolons, and some on tabs. Quotes do not stop that when
they are in the middle of what the spreadsheet takes for a cell. So an apostrophe, which marks text,
goes before a formula wherever a cell could start. The `csv` module cannot quote chosen cells.
"""

import re
from collections.abc import Iterable
from numbers import Number

_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])""")
_NEEDS_QUOTES = re.compile(r'[,;\t\r\n"]')


def to_csv(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(_written, row)) + "\r\n" for row in rows)


def _written(cell: object) -> str:
    if isinstance(cell, (float, Number)):
        return str(cell)
    text = "" if cell is None else _BEFORE_A_FORMULA.sub("'", str(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
