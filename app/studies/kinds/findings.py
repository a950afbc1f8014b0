"""The paragraph that opens a report: what its tables found, in words."""

from collections.abc import Iterator, Sequence

from app.studies.results.tables import Row, StudyTable
from app.studies.simulation.scores import WITHHOLDERS

_UNSCORED = ("no_storage", "perfect_foresight", *WITHHOLDERS)


def findings(tables: Sequence[StudyTable]) -> str:
    rows: dict[str, list[Row]] = {each["name"]: each["rows"] for each in tables}
    sentences = list(_savings(rows["policies"]))
    if "ceilings" in rows:
        sentences += _ceilings({row["rule"]: row for row in rows["ceilings"]})
    if "withholding" in rows:
        sentences.append(_withholding(*rows["withholding"][1:]))
    return " ".join(sentences)


def _savings(rows: list[Row]) -> Iterator[str]:
    [best] = [row for row in rows if row["policy"] == "perfect_foresight"]
    if best["saving_captured"] is None:
        yield "Storage had nothing to save, even with perfect foresight."
        return
    yield f"With perfect foresight, storage would have saved ${best['saving']:,.0f}."
    played = [row for row in rows if row["policy"] not in _UNSCORED]
    if not played:
        return
    first, *others = sorted(played, key=lambda row: -row["saving"])
    won = "did best, and " if others else ""
    yield f"The policy “{first['description']}” {won}{_captured(first)}."
    for row in others:
        if row["policy"] == "default_bids" or len(others) == 1:
            yield f"“{row['description']}” {_captured(row)}."


def _captured(row: Row) -> str:
    if row["saving"] < 0:
        return f"cost ${-row['saving']:,.0f} more than having no storage"
    return f"captured {row['saving_captured']:.1%} of that saving"


def _ceilings(rules: dict[str, Row]) -> Iterator[str]:
    if rules["ceilings"]["coverage"] is None:
        return
    own, caiso = (rules[name] for name in ("ceilings", "caiso_style"))
    yield (
        f"The ceilings covered {own['coverage']:.1%} of the bids that hindsight justifies, with "
        f"{own['headroom']:z,.1f} $/MWh of headroom on average; the CAISO-style rule covered "
        f"{caiso['coverage']:.1%}, with {caiso['headroom']:z,.1f}."
    )
    if row := rules.get("calibrated"):
        name = "epsilon" if "epsilon" in row else "ceiling_coverage"
        yield (
            f"Calibrated from earlier days, the ceilings covered {row['coverage']:.1%}, and the "
            f"{name} to use next is {row[name]:g}."
        )


def _withholding(unchecked: Row, ceilings: Row, caiso: Row) -> str:
    if ceilings["loss_recovered"] is None:
        return "A fleet that withheld cost the system no more, so there was no loss to recover."
    return (
        f"A fleet that withheld cost the system ${unchecked['loss']:,.0f} more. The ceilings "
        f"recovered {ceilings['loss_recovered']:z.1%} of that loss, and the CAISO-style rule "
        f"{caiso['loss_recovered']:z.1%}."
    )
