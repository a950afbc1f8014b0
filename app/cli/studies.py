"""The commands that run studies."""

import click

COMMANDS: list[click.Command] = []
