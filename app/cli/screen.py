"""`storebid screen`"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from app.cli.failures import explained
from app.cli.file_arguments import FileWithOptions, load, load_object
from app.cli.imports import WithReaderOptions, options_given

if TYPE_CHECKING:
    from rich.progress import Progress

    from app.client import Client
    from app.imports.sources import Source

# As many as the summary's address takes.
_MOST_SCREENINGS = 500


class _Bid(NamedTuple):
    at: datetime
    storage_id: str
    steps: int
    text: bytes
    """As JSON, in which a month of a fleet's bids takes a fifth of the memory."""


@click.command(cls=WithReaderOptions, options="BidOptions")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--url", envvar="STOREBID_URL", default="http://localhost:8000", show_default=True,
    show_envvar=True, help="The service.",
)  # fmt: skip
@click.option("--key", envvar="STOREBID_KEY", show_envvar=True, help="A monitor's API key.")
@click.option("--system", help="The units' system, if another has units of the same ids.")
@click.option(
    "--soc-file", type=FileWithOptions(), multiple=True, help="A table of SoC by unit and time."
)
@click.option("--threshold-percent", type=float, help="Allow this much over a ceiling.")
@click.option("--threshold-adder", type=float, help="The same in $/MWh; the lower one applies.")
@click.option("--impact-test", is_flag=True, help="Find what mitigated bids did to the price.")
@click.option("--as-of", help="Use the ceilings as they stood at this time.")
@click.option("--with", "extra", metavar="FILE", help="JSON with other fields of a screening.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@explained()
def screen(
    files: tuple[str, ...],
    url: str,
    key: str | None,
    system: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Screen files of storage bids against the ceilings in force, and sum up by unit.

    \b
      storebid screen bids-*.csv --timezone America/Chicago --soc-file soc.csv

    A bid with no SoC is screened at the one that the run in force scheduled. All the files are
    read before any bid is sent. The service stores the screenings, as POST /v1/screenings does.
    """
    import httpx
    import orjson
    from rich.console import Console
    from rich.progress import Progress

    from app.client import Client, StorebidError

    terms = _terms(given)
    with Progress(console=Console(stderr=True)) as progress:
        bids, remarks = _read(files, given.pop("soc_file"), given, system, progress)
    for remark in remarks:
        click.echo(remark, err=True)
    ids: list[str] = []
    try:
        with Client(url, key) as client, Progress(console=Console(stderr=True)) as progress:
            task = progress.add_task(f"Screening {len(bids):,} bids", total=len(bids))
            for batch in _batches(bids):
                screening = client.screen([orjson.loads(bid.text) for bid in batch], **terms)
                # Runs that are published meanwhile must not change the later verdicts.
                terms["as_of"] = screening["as_of"]
                ids.append(screening["id"])
                progress.advance(task, len(batch))
            units = _summary(client, ids, bids, system)
    except (StorebidError, httpx.HTTPError, httpx.InvalidURL) as error:
        cause = f"{url} did not answer ({error}). Check --url."
        cause = _with_bids_named(str(error), batch) if isinstance(error, StorebidError) else cause
        stored = f" The {len(ids):,} screenings before it are stored." if ids else ""
        raise click.ClickException(cause + stored) from None
    if as_json:
        click.echo(orjson.dumps({"as_of": terms["as_of"], "screening_ids": ids, "units": units}))
    else:
        _print(units, terms["as_of"], len(ids))


def _terms(given: dict[str, Any]) -> dict[str, Any]:
    """Take from the options what goes into each screening beside its bids."""
    threshold = {name: given.pop(f"threshold_{name}") for name in ("percent", "adder")}
    terms = {
        "threshold": {name: value for name, value in threshold.items() if value is not None}
        or None,
        "impact_test": {} if given.pop("impact_test") else None,
        "as_of": given.pop("as_of"),
    }
    terms = {name: value for name, value in terms.items() if value is not None}
    extra = load_object(name, "--with") if (name := given.pop("extra")) else {}
    if both := sorted(extra.keys() & {*terms, "bids"}):
        raise click.BadParameter(f"{both[0]} is given twice. Keep one.", param_hint="--with")
    return terms | extra


def _read(
    files: tuple[str, ...],
    soc_files: "tuple[Source, ...]",
    given: dict[str, Any],
    system: str | None,
    progress: "Progress",
) -> tuple[list[_Bid], list[str]]:
    """Every file's bids in time order, and one remark for each kind of warning."""
    import orjson

    from app.imports.bids.reader import bids_in
    from app.imports.bids.states import read_states
    from app.imports.content import files_in
    from app.imports.options import BidOptions
    from app.pricing.failures import InputError

    options = BidOptions.model_validate(options_given(given))
    states = read_states(soc_files, options) if soc_files else None
    bids: dict[tuple[datetime, str], tuple[_Bid, str]] = {}
    remarks: dict[str, list[str]] = {}
    for file in progress.track(files, description="Reading"):
        name = Path(file).name
        try:
            table = bids_in(files_in(load(file), options.member), options, states)
        except InputError as error:
            raise InputError((), f"{name}: {error}") from None
        for warning in table["warnings"]:
            remarks.setdefault(warning["code"], []).append(f"{name}: {warning['message']}")
        for why in table["left_out"]:
            kind = "invalid" if " is invalid. " in why else "empty"
            remarks.setdefault(kind, []).append(f"{name}: {why}")
        for each in table["bids"]:
            text = orjson.dumps({**each, "system_id": system} if system else each)
            bid = _Bid(each["at"], each["storage_id"], len(each["offer_curve"]), text)
            earlier, place = bids.setdefault(bid[:2], (bid, name))
            if earlier != bid:
                both = f"{place} and {name} have different bids of '{bid.storage_id}'"
                raise InputError((), f"{both} for {bid.at.isoformat()}. Screen them separately.")
    return sorted(bid for bid, _ in bids.values()), [
        first + (f" ({len(rest):,} more of this kind)" if rest else "")
        for first, *rest in remarks.values()
    ]


def _batches(bids: list[_Bid]) -> Iterator[list[_Bid]]:
    """Small enough never to pass the limit on faults. Bids for one time are cleared together."""
    from app.api.screener import MAX_FAULTS
    from app.api.screening_models import MAX_BIDS
    from app.pricing.schema.sizes import MAX_SEGMENTS

    batch: list[_Bid] = []
    faults = 0
    for _, group in groupby(bids, lambda bid: bid.at):
        together = list(group)
        most = sum(bid.steps + MAX_SEGMENTS for bid in together)
        if batch and faults + most > MAX_FAULTS:
            yield batch
            batch, faults = [], 0
        batch, faults = batch + together, faults + most
        while len(batch) > MAX_BIDS:
            yield batch[:MAX_BIDS]
            batch = batch[MAX_BIDS:]
    yield batch


def _with_bids_named(message: str, batch: list[_Bid]) -> str:
    """The service names a bid by its place in a batch, which the user never saw."""

    def named(found: re.Match[str]) -> str:
        bid = batch[int(found[1])]
        return f"the bid of '{bid.storage_id}' for {bid.at.isoformat()}" + ", " * bool(found[2])

    return re.sub(r"\bbids\[(\d+)\](\.)?", named, message)


def _summary(client: "Client", ids: list[str], bids: list[_Bid], system: str | None) -> list[Any]:
    if len(ids) <= _MOST_SCREENINGS:
        return client.screening_summary(screening_id=ids)
    click.echo("The summary also counts other screenings of these units and times.", err=True)
    period = {"from": bids[0].at, "to": bids[-1].at + timedelta(seconds=1)}
    units = client.screening_summary(system_id=system, **period)
    own = {bid.storage_id for bid in bids}
    return [unit for unit in units if unit["storage_id"] in own]


def _print(units: list[Any], as_of: object, screenings: int) -> None:
    from app.cli.tables import print_table

    columns = {
        "storage_id": "Unit",
        "bids_screened": "Bids",
        "bids_over_ceiling": "Over\nceiling",
        "bids_without_ceiling": "No\nceiling",
        "largest_excess": "Largest excess\n$/MWh",
        "withheld_mwh": "Withheld\nMWh",
        "bids_with_soc_disagreement": "SoC\ndisagrees",
    }
    if any(unit["largest_price_impact"] is not None for unit in units):
        columns["largest_price_impact"] = "Largest impact\n$/MWh"
    bids, over, without = (sum(unit[name] for unit in units) for name in list(columns)[1:4])
    worst_first = sorted(units, key=lambda unit: (-unit["bids_over_ceiling"], unit["storage_id"]))
    print_table(
        f"Of {bids:,} bids, {bids - over - without:,} pass, {over:,} exceed a ceiling and "
        f"{without:,} have none in force.",
        columns.values(),
        (["" if unit[name] is None else unit[name] for name in columns] for unit in worst_first),
    )
    click.echo(
        f"Screenings stored: {screenings:,}, with the ceilings as of {as_of}. "
        "GET /v1/screenings.csv lists every fault."
    )
