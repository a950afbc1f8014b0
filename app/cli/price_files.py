"""`storebid price-files`"""

from typing import TYPE_CHECKING, Any, TextIO

import click

from app.cli.failures import explained
from app.cli.file_arguments import FileWithOptions, load_object
from app.cli.price import output_options, price_and_print

if TYPE_CHECKING:
    from app.imports.assembly import Assembly

FILE = FileWithOptions()


@click.command()
@click.option("--generators", type=FILE, help="A table of generators.")
@click.option("--matpower", type=FILE, help="A MATPOWER case: generators and network.")
@click.option("--pglib-uc", type=FILE, help="A pglib-uc case: generators, and load if no --load.")
@click.option("--pypsa", type=FILE, help="A PyPSA network: all that no other file gives.")
@click.option("--storage", type=FILE, help="A table of storage units.")
@click.option("--load", type=FILE, help="The load forecast.")
@click.option("--renewables", type=FILE, multiple=True, help="A forecast to take from the load.")
@click.option("--actual-load", type=FILE, help="The load that came, to fit the forecast error.")
@click.option("--actual-renewables", type=FILE, multiple=True, help="The output that came.")
@click.option(
    "--recent-load",
    type=FILE,
    help="The load that came up to the horizon. Its last 14 days value the energy left over.",
)
@click.option("--recent-renewables", type=FILE, multiple=True, help="The output that came then.")
@click.option(
    "--error-std-mw", type=float, help="A Gaussian error with no bias, in place of a fit."
)
@click.option("--error-model", help="The model to fit to the actuals.  [default: gaussian]")
@click.option("--timezone", help="For every series that names none, and for the fit.")
@click.option("--from", "since", help="Start of the horizon: an ISO 8601 date or time.")
@click.option("--to", "until", help="End of the horizon, exclusive.")
@click.option("--resample-minutes", type=int, help="Length of the run's intervals.")
@click.option("--with", "extra", metavar="FILE", help="JSON with any other fields of the request.")
@click.option(
    "--save-request",
    type=click.File("w", encoding="utf-8"),
    help="Write the request, for POST /v1/runs.",
)
@output_options
@explained()
def price_files(
    save_request: TextIO | None, as_json: bool, unit: str | None, interval: int, **given: Any
) -> None:
    """Price a run from tables, cases and series, with no server.

    A file takes the options of `storebid import` after a ?, joined by &:

    \b
      storebid price-files --matpower case.m --storage 'units.csv?set=initial_soc=0.5' \\
        --load 'load.csv?column=Forecast' --actual-load 'load.csv?column=Actual' \\
        --timezone Europe/Brussels --from 2026-01-15 --to 2026-01-16

    How the files were read, and what was ignored, goes to standard error. Nothing is stored.
    """
    from app.imports.assembly import Assembly
    from app.pricing.schema.request import RunRequest

    _check_choices(given)
    assembly = Assembly(given["timezone"], given["resample_minutes"])
    try:
        _gather(assembly, given)
    finally:
        for remark in dict.fromkeys(assembly.remarks):
            click.echo(remark, err=True)
    # A saved request comes into force only if its author asks for that.
    request = RunRequest.model_validate({"publish": False} | assembly.request)
    if save_request:
        save_request.write(request.model_dump_json(exclude_unset=True, indent=1))
    price_and_print(request, as_json, unit, interval)


def _check_choices(given: dict[str, Any]) -> None:
    def flag(name: str) -> str:
        return "--" + {"until": "to", "extra": "with"}.get(name, name).replace("_", "-")

    needs = {
        "storage": ("generators", "matpower", "pglib_uc", "pypsa", "extra"),
        "renewables": ("load",),
        "recent_renewables": ("recent_load",),
        "until": ("load", "pypsa"),
        "resample_minutes": ("load",),
        "actual_renewables": ("actual_load",),
        "error_model": ("actual_load",),
    }
    both = [("actual_load", ("load",)), ("actual_load", ("timezone",))]
    for name, others in [*needs.items(), *both]:
        if given[name] not in (None, ()) and not any(given[other] for other in others):
            raise click.UsageError(f"{flag(name)} needs {' or '.join(map(flag, others))}.")
    if not (given["storage"] or given["pypsa"]):
        raise click.UsageError("Missing option '--storage'.")
    if given["recent_load"] and bool(given["renewables"]) != bool(given["recent_renewables"]):
        raise click.UsageError("Give both --renewables and --recent-renewables, or neither.")
    if given["error_std_mw"] is None and not (given["actual_load"] or given["extra"]):
        raise click.UsageError("Give the forecast error: --actual-load or --error-std-mw.")
    has_load = given["load"] or given["pypsa"] or (given["pglib_uc"] and given["since"])
    if not (has_load or given["extra"]):
        raise click.UsageError("Give --load, or --from as the start of a pglib-uc case's own load.")


def _gather(assembly: "Assembly", given: dict[str, Any]) -> None:
    from app.imports.options import SeriesOptions
    from app.imports.series.window import parse_bound

    for name in ("generators", "matpower", "storage"):
        if given[name]:
            getattr(assembly, name)(given[name])
    if given["pglib_uc"]:
        assembly.pglib_uc(given["pglib_uc"], with_load=not given["load"])
    if given["load"]:
        assembly.net_load([given["load"], *given["renewables"]], given["since"], given["until"])
    if given["pypsa"]:
        assembly.pypsa(given["pypsa"], given["since"], given["until"])
    elif given["since"] and not given["load"]:
        zone = SeriesOptions(timezone=given["timezone"]).timezone
        assembly.add("--from", {"start": parse_bound(given["since"], "from", zone)})
    if given["error_std_mw"] is not None:
        error = {"model": "gaussian", "std_mw": given["error_std_mw"]}
        assembly.add("--error-std-mw", {"forecast_error": error})
    if given["actual_load"]:
        _fit_error(assembly, given)
    if given["extra"]:
        assembly.add("--with", load_object(given["extra"], "--with"))
    if given["recent_load"]:
        assembly.recent_days([given["recent_load"], *given["recent_renewables"]])


def _fit_error(assembly: "Assembly", given: dict[str, Any]) -> None:
    from app.pricing.error_fit import fit

    history = assembly.history(
        [given["load"], *given["renewables"]], [given["actual_load"], *given["actual_renewables"]]
    )
    model = given["error_model"] or history.model
    fitted = fit(type(history).model_validate(dict(history) | {"model": model}))
    assembly.add("--actual-load", {"forecast_error": fitted["forecast_error"]})
    assembly.remarks.append(
        f"The {model} error was fitted by time of day to all {fitted['samples']:,} intervals that "
        "the files share, including any that are priced."
    )
    assembly.remarks += [warning["message"] for warning in fitted["warnings"]]
