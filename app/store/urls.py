"""Reading STOREBID_DATABASE_URL as libpq and SQLAlchemy users write it. No error repeats it."""

import re
from pathlib import Path
from urllib.parse import quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

_POSTGRES = re.compile(
    r"postgres(?:ql)?(?:\+\w+)?://(?P<login>[^:/]*(?::[^@]*)?@)?(?P<hosts>[^/?]*)(?P<rest>.*)"
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)]|(?P<name>[^:]*))(?::(?P<port>\d{0,5}))?")
_MAY_HOLD_AN_AT = re.compile(r"[?&](user|password|passfile|host|options|\w+name|ssl\w+)=[^&]*")
_FORMS = "STOREBID_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE."


class SetupError(Exception):
    """The database cannot be used as it is named or as it stands. The message gives the fix."""


def parse(text: str) -> tuple[URL, str]:
    """The URL for SQLAlchemy, and a name for the database that is safe to show."""
    try:
        postgres = _POSTGRES.fullmatch(text)
        return _postgres(**postgres.groupdict("")) if postgres else _sqlite(text)
    except (ArgumentError, ValueError):
        raise SetupError(_FORMS) from None


def sqlite_url(file: Path) -> str:
    return f"sqlite:///{quote(str(file.resolve()))}"


def _postgres(login: str, hosts: str, rest: str) -> tuple[URL, str]:
    # Otherwise the end of the password is taken for a host, and is looked up and printed.
    if "@" in hosts + _MAY_HOLD_AN_AT.sub("", rest) and ":" in login:
        raise SetupError("STOREBID_DATABASE_URL has an @ too many. In a password, write it as %40.")
    url = make_url(f"postgresql+psycopg://{login}{rest}")
    user = f"{url.username}@" if url.username else ""
    name = f"postgresql://{user}{hosts}/{url.database or ''}"
    if not hosts or "host" in url.query:
        return make_url(f"postgresql+psycopg://{login}{hosts}{rest}"), name
    names, ports = zip(*map(_host_and_port, hosts.split(",")), strict=True)
    where = {"host": ",".join(names)} | ({"port": ",".join(ports)} if any(ports) else {})
    return url.set(query={**where, **url.query}), name


def _host_and_port(text: str) -> tuple[str, str]:
    if not (found := _HOST.fullmatch(text)):
        raise ValueError
    return found["ipv6"] or unquote(found["name"]), found["port"] or ""


def _sqlite(text: str) -> tuple[URL, str]:
    url = make_url(text)
    if url.get_backend_name() != "sqlite" or not url.database or url.database == ":memory:":
        raise ValueError
    # SQLite would make a new, empty database under the name as it is decoded.
    as_written = Path(text.partition(":///")[2])
    if as_written.is_file() and not Path(url.database).exists():
        raise SetupError(
            f"In a URL, ? and % are not part of a name. To open {as_written}, set "
            f"STOREBID_DATABASE_URL to {sqlite_url(as_written)}"
        )
    return url, f"sqlite:///{url.database}"
