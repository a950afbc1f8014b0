"""Quoting a file in a message, at a bounded length."""

from collections.abc import Mapping


def shown(text: str, most: int = 60) -> str:
    """A piece of a file, quoted for a message."""
    return repr(text if len(text) <= most else f"{text[:most]}...")


def listed(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more


def counted(kinds: Mapping[str, int]) -> list[str]:
    """`Start-up costs (12)`, for each kind that occurs."""
    return [f"{kind} ({count:,})" for kind, count in kinds.items() if count]
