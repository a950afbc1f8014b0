"""Which column, formula or constant gives each field."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from app.imports.content import File
from app.imports.fleet.fields import FLAG, YES_NO, Field, stem
from app.imports.fleet.formulas import Formula
from app.imports.fleet.layouts import Layout
from app.imports.messages import listed, shown
from app.imports.options import FleetOptions
from app.imports.tables.finding import table_of
from app.imports.tables.table import matches
from app.pricing.failures import InputError

Options = TypeVar("Options", bound=FleetOptions)

_NUMBERED = re.compile(r"(.*?)(?<![0-9])([0-9]{1,4})([^0-9]*)", re.DOTALL)
_IS_PRICE = re.compile(r"price|cost|[$€£]|usd|eur|gbp", re.IGNORECASE)
_IS_MW = re.compile(r"mw|quantity|qty|volume", re.IGNORECASE)
_SAME_AS = {"storage_id": "id"}


@dataclass(frozen=True)
class Kind:
    """What a table is of."""

    fields: dict[str, Field]
    """A column of the same name gives each."""
    needs: list[str]
    """Each has one or more ways to meet it, between bars: `a | b c` is a, or b with c."""
    layouts: list[Layout]
    extras: dict[str, Field] = field(default_factory=dict)
    """Fields whose names a file may use for other things, so only `map` or a layout gives them."""

    def spec(self, name: str) -> Field | None:
        return self.fields.get(stem(name)) or self.extras.get(stem(name))

    def ways(self) -> list[list[set[str]]]:
        return [[set(way.split()) for way in need.split("|")] for need in self.needs]


class Columns(Generic[Options]):
    """A table, and the source of each field that it gives."""

    def __init__(self, files: list[File], options: Options, kind: Kind) -> None:
        self.options, self.kind = options, kind
        mapped = self._pairs("map")
        self.constants = dict(self._pairs("set"))
        self.formulas = {name: Formula(text) for name, text in self._pairs("derive")}
        own = [name for name in kind.fields if name not in dict(mapped)]
        wanted = [*(column for _, column in mapped), *(name.replace("*", "1") for name in own)]
        self.table = table_of(files, options, wanted)
        self.read: dict[str, list[int]] = defaultdict(list)
        """Only an id has more than one column."""
        for name, column in mapped:
            self._map(name, column)
        self._map_own_names()
        for name in [*self.constants, *self.formulas]:
            option = "set" if name in self.constants else "derive"
            if name in self.read or (option == "set" and name in self.formulas):
                other = "a column" if name in self.read else "a formula"
                raise InputError((option,), f"{name} also has {other}. Remove one of the two.")
        is_complete = all(any(way <= self.stems for way in need) for need in kind.ways())
        self._apply([layout for layout in kind.layouts if layout.always or not is_complete])

    @property
    def given(self) -> set[str]:
        return {*self.read, *self.formulas, *self.constants}

    @property
    def stems(self) -> set[str]:
        return set(map(stem, self.given))

    def inputs(self, name: str, of: str) -> list[int]:
        """The columns that a name in the formula of a field stands for; none if it is a field."""
        if name in self.given and name != of:
            return []
        return self.table.columns(name[1:-1].strip() if name[0] == "[" else name, "derive")

    def require(self, *fields: str, otherwise: str = "") -> None:
        if lacking := [name for name in fields if name not in self.given | self.stems]:
            table, first = self.table, lacking[0]
            names = listed([table.name(i) for i, name in enumerate(table.names) if name], 30)
            one_value = "" if first == "id" or "*" in first else f", or set={first}=VALUE"
            raise InputError(
                ("map",),
                f"No column gives {', '.join(lacking)}. Add map={first}=COLUMN"
                f"{'*' * first.count('*')}{one_value}.{otherwise} "
                f"Row {table.header.number} has {names}.",
            )

    def _pairs(self, option: str) -> list[tuple[str, str]]:
        found: list[tuple[str, str]] = []
        for pair in getattr(self.options, option):
            name, _, text = (part.strip() for part in pair.partition("="))
            name = _SAME_AS.get(name, name)
            if self.kind.spec(name) is None or ("*" in name and option != "map"):
                names = ", ".join([*self.kind.fields, *self.kind.extras]).replace("*", "1")
                fix = f"{shown(name)} is no field. Before =, put one of {names}."
                raise InputError((option,), fix)
            if dict(found).get(name, text) != text and (name, option) != ("id", "map"):
                raise InputError((option,), f"{name} is given twice. Keep one.")
            found += [(name, text)] * ((name, text) not in found)
        return found

    def _map(self, name: str, column: str) -> None:
        if "*" not in name:
            self.read[name].append(self.table.column(column, "map"))
            return
        families = _families(self.table.names, self.table.columns(column, "map"))
        if len(families) != 1:
            fix = f"{shown(column)} must match one set of numbered columns, as Offer MW* does."
            raise InputError(("map",), fix)
        self._map_numbered(name, families.popitem()[1])

    def _map_numbered(self, name: str, columns: dict[int, int]) -> None:
        for place, index in columns.items():
            self.read.setdefault(name.replace("*", str(place)), [index])

    def _unused(self) -> list[int]:
        used = {index for columns in self.read.values() for index in columns}
        return [index for index, name in enumerate(self.table.names) if name and index not in used]

    def _map_own_names(self) -> None:
        names, unused = self.table.names, set(self._unused())
        for name in self.kind.fields:
            if "*" not in name:
                is_free = name not in self.read and name not in self.formulas
                if is_free and unused.intersection(matches(names, name)):
                    self._map(name, name)
                continue
            found: dict[int, int] = {}
            for family in _families(names, sorted(unused)).values():
                for place, index in family.items():
                    if matches([names[index]], own := name.replace("*", str(place))):
                        is_twice = place in found
                        found[place] = self.table.column(own, "map") if is_twice else index
            # `Price 2024` is no step.
            near = {n: i for n, i in found.items() if 0 < n <= 20 or {n - 1, n + 1} & found.keys()}
            free = {n: i for n, i in near.items() if name.replace("*", str(n)) not in self.formulas}
            self._map_numbered(name, free)

    def _apply(self, layouts: list[Layout]) -> None:
        """Take from each layout whose signs the file has whatever is still open."""
        known, guessed = [], []
        for layout in layouts:
            if not all(matches(self.table.names, sign) for sign in layout.signs):
                continue
            before = self.given
            for name, _, text in (p.partition("=") for p in layout.options.get("map", [])):
                is_second_part = name == "id" and bool(layout.name) and name not in before
                if is_second_part or self._is_open(name, self.given):
                    self._try_column(name, text)
            for name, _, text in (p.partition("=") for p in layout.options.get("derive", [])):
                if self._is_open(name, before):
                    self._try_formula(name, Formula(text))
            settled = self._settle_options(layout)
            known += [layout.name, *settled] if layout.name else []
            guessed += [] if layout.name else sorted(self.given - before)
        self._report(known, guessed)

    def _is_open(self, name: str, given: set[str]) -> bool:
        """Neither it nor another way to meet the same need is given."""
        stems, own = set(map(stem, given)), stem(name)
        for need in self.kind.ways():
            allowed = set[str]().union(*(way for way in need if own in way))
            if allowed and stems & (set[str]().union(*need) - allowed):
                return False
        return own not in stems and self.kind.spec(name) is not None

    def _try_column(self, name: str, column: str) -> None:
        names, unused = self.table.names, self._unused()
        found = [index for index in matches(names, column) if index in unused]
        if "*" in name:
            families = _families(names, found)
            if column == "*":
                families = _offer_families(families, name)
            if len(families) == 1:
                self._map_numbered(name, families.popitem()[1])
        elif len(found) == 1:
            cells = {row.at(found[0]).lower() for row in self.table.rows[1:50]}
            if self.kind.spec(name) != Field(FLAG) or cells <= {"", *YES_NO}:
                self.read[name] += found

    def _try_formula(self, name: str, formula: Formula) -> None:
        names = self.table.names
        if all(n in self.given or (n[0] == "[" and matches(names, n[1:-1])) for n in formula.names):
            self.formulas[name] = formula

    def _settle_options(self, layout: Layout) -> list[str]:
        """The layout's other options, where the user gave none, as a query would spell them."""
        options, names, changes = self.options, self.table.names, {}
        chosen = {i for pair in options.where for i in matches(names, pair.partition("=")[0])}
        for name, value in layout.options.items():
            if name == "where":
                found = {pair: matches(names, pair.partition("=")[0]) for pair in value}
                changes[name] = [pair for pair in value if set(found[pair]) - chosen]
            elif name == "time_column" and not all(matches(names, column) for column in value):
                continue
            elif name not in ("map", "derive") and not getattr(options, name):
                changes[name] = value
        where = [*options.where, *changes.get("where", [])]
        self.options = options.model_copy(update=changes | {"where": where})
        lists = {name: v if isinstance(v, list) else [v] for name, v in changes.items()}
        return [f"{name}={value}" for name, values in lists.items() for value in values]

    def _report(self, known: list[str], guessed: list[str]) -> None:
        table = self.table
        if known:
            name, *rest = dict.fromkeys(known)
            how = f", with {', '.join(rest)}" if rest else ""
            fix = "See columns and derived; any option that you give overrules it."
            table.warn("layout_recognised", f"The file was read as {name}{how}. {fix}")
        firsts = {stem(name): name for name in reversed(guessed)}.values()
        columns = {name: table.name(self.read[name][0]) for name in sorted(firsts)}
        if others := [
            f"{name} from {shown(column)}"
            for name, column in columns.items()
            if not matches([_SAME_AS.get(column, column)], name)
        ]:
            table.warn("columns_inferred", f"By their names: {'; '.join(others)}. map settles it.")


def _families(names: list[str], indices: list[int]) -> dict[str, dict[int, int]]:
    """Columns whose names differ only in their last number: each one's index, by that number."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for index in indices:
        if found := _NUMBERED.fullmatch(names[index][:300]):
            family, place = f"{found[1]}*{found[3]}".lower(), int(found[2])
            # A name that comes twice starts another family, which leaves the choice in doubt.
            families[f"{family}{index}" if place in families[family] else family][place] = index
    return dict(families)


def _offer_families(families: dict[str, dict[int, int]], name: str) -> dict[str, dict[int, int]]:
    """Those that could be an offer's MW or, if `name` is of prices, its prices."""

    def holds(family: str) -> str | None:
        if _IS_PRICE.search(family):
            return "price_*"
        return "mw_*" if _IS_MW.search(family) else "price_*" if "bid" in family else None

    return {f: own for f, own in families.items() if holds(f) == name and min(own) <= 1}
