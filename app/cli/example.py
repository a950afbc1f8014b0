"""`storebid example`"""

import json

import click


@click.command()
def example() -> None:
    """Print the request for a synthetic day of ISO size."""
    from app.example import example_request

    fields = []
    for name, value in example_request().items():
        text = json.dumps(value)
        if isinstance(value, list) and isinstance(value[0], dict):
            text = "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"
        fields.append(f'  "{name}": {text}')
    click.echo("{\n" + ",\n".join(fields) + "\n}")
