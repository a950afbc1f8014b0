"""`storebid example`"""

import json
from pathlib import Path

import click


@click.command()
@click.option(
    "--files",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the day to this folder as CSV files, with bids to screen, and print nothing.",
)
@click.option("--recommended", is_flag=True, help="Add the options recommended for real time.")
def example(folder: Path | None, recommended: bool) -> None:
    """Print the request for a synthetic day of ISO size."""
    from app.example import example_request, recommended_request

    if folder is not None:
        _write_files(folder)
        return
    fields = []
    for name, value in (recommended_request() if recommended else example_request()).items():
        text = json.dumps(value)
        if isinstance(value, list) and isinstance(value[0], dict):
            text = "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"
        fields.append(f'  "{name}": {text}')
    click.echo("{\n" + ",\n".join(fields) + "\n}")


def _write_files(folder: Path) -> None:
    from app.example_files import example_files

    files = {folder / name: text for name, text in example_files().items()}
    if taken := next(filter(Path.exists, files), None):
        raise click.BadParameter(f"{taken} exists. Name another folder.", param_hint="--files")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise click.FileError(str(folder), error.strerror) from None
