"""The commands that read and write analysts' files."""

import click

COMMANDS: list[click.Command] = []
