"""The unit that a table names for a column."""

import re
import unicodedata

from app.imports.tables.table import Table

_TIME = r"\d* ?(?:s|sec|second|min|minute|h|hr|hour|day|interval|period)s?"
_MONEY = r"k?(?:[$€£]|usd|eur|gbp)/[a-z][a-z^\d]*|(?:ct|cents?)/[km]wh"
_POWER = rf"(?:[kmg]wh?r?|twh|[km]var?)(?:/{_TIME})?"
_UNIT = re.compile(rf"(?<![a-z])(?:{_MONEY}|{_POWER}|%/{_TIME})(?![a-z])", re.IGNORECASE)
# These are units only where nothing else stands with them.
_ALONE = re.compile(r"(?:in )?(%|(?:p\.?u\.?|wh?|(?-i:h)|hrs|hours)$)", re.IGNORECASE)
# The last word of a name may be its unit, unless it follows a number, as in `Forecast 90%`.
_LAST_WORDS = {
    "%": re.compile(r"(?i)[^\d\s] ?(%|\bpct|\bpercent(age)?)( \d+)?$"),
    "p.u.": re.compile(r"(?i)\b(p\.?u\.?|fraction|(capacity|load) factor)$|/unit$"),
}
_IN_TITLE = re.compile(rf"(?:\bin |\bunits?\W+|[(\[])({_POWER})(?![a-z/])", re.IGNORECASE)
_SPELT = re.compile(r"(kilo|mega|giga)watts?([ -]?hours?)?", re.IGNORECASE)
_SYMBOLS = {"kilo": "kW", "mega": "MW", "giga": "GW"}


def _in_symbols(text: str) -> str:
    """`ramp_mw_per_min` gives `ramp mw/min`, and `LoadKW` gives `Load KW`."""
    text = " ".join(unicodedata.normalize("NFKC", text[:300]).replace("_", " ").split())
    text = _SPELT.sub(lambda found: _SYMBOLS[found[1].lower()] + "h" * bool(found[2]), text)
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG]Wh?\b)", " ", text)
    return re.sub(r"(?i) ?/ ?| per ", "/", text)


def unit_in(text: str) -> str | None:
    """A unit in brackets overrules one in the name, as in `power_mw (kW)`."""
    text = _in_symbols(text)
    for part in [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", text), text]:
        if found := _UNIT.search(part):
            return found[0]
        if found := _ALONE.match(part.strip()):
            return found[1]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return next((unit for unit, words in _LAST_WORDS.items() if words.search(spaced)), None)


def unit_of(table: Table, index: int) -> str | None:
    """From a row of units under the column's name, or else from the name."""
    texts = [*table.under_header(index), table.name(index)]
    return next(filter(None, map(unit_in, texts)), None)


def units_of_table(table: Table) -> list[str]:
    """Those that a column of units gives for the rows, or else a title for all of them."""
    named = [i for i, name in enumerate(table.names) if re.fullmatch("(?i)units?|uom", name)]
    cells = dict.fromkeys(row.at(index) for index in named for row in table.rows)
    # Such a column may as well name generating units.
    units = [unit for cell in cells if (unit := unit_in(cell)) == _in_symbols(cell)]
    titles = (_in_symbols(" ".join(row.cells)) for row in table.titles)
    in_titles = {unit for title in titles for unit in _IN_TITLE.findall(title)}
    return units or (list(in_titles) if len(in_titles) == 1 else [])
