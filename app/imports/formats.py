"""What a file really is, so that one sent to the wrong reader is refused by its name."""

import re
from typing import NamedTuple

from app.pricing.failures import InputError


class Format(NamedTuple):
    name: str
    sign: str
    """A pattern that the start of such a file matches, each byte being one character."""
    fix: str


_SAVE = "Save it as text or xlsx."
_CONVERT = "Convert it to a MATPOWER case"
_TABLE = "Send it to the reader of series, generators, storage or bids."

WORKBOOK = Format("an xlsx workbook", r"PK\x03\x04", _TABLE)
NETCDF = Format(
    "NetCDF or HDF5", r"\x89HDF|CDF[\x01\x02\x05]", "Send a PyPSA network to the pypsa reader."
)
BINARY = (
    Format("an xls workbook, or one with a password", r"\xd0\xcf\x11\xe0", _SAVE),
    Format("a PDF", "%PDF", _SAVE),
    Format("a Parquet file", "PAR1", _SAVE),
    Format("a binary MATLAB file", "MATLAB ", _SAVE),
    Format(
        "a 7z, RAR, xz, bzip2 or Zstandard archive",
        r"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd",
        "Unpack it, or use zip or gzip.",
    ),
    WORKBOOK,
    NETCDF,
)

MATPOWER = Format(
    "a MATPOWER case",
    r"(?ms).*?^[ \t]*(function +mpc *=|mpc\.\w+ *=)",
    "Send it to the matpower reader.",
)
PGLIB_UC = Format(
    "a pglib-uc case",
    r'(?s)\{.*?"(time_periods|thermal_generators)"\s*:',
    "Send it to the pglib-uc reader.",
)
JSON = Format(
    "JSON",
    r'(?:(?:```|//).*\s*)?(?:\{|\[\s*[\[{\]]|\[\s*[-\d"][^\]]*,)',
    f"If it lists records: {_TABLE}",
)
TABLE = Format("a table", r"(?:[^\n%#=]*[,;\t|][^\n=]*(?:\n|$)){2}", _TABLE)
_TEXT = (
    Format(
        "a PSS/E RAW file",
        r"@!IC,|[01] *,[ \d.,]+/.*\n(?s:.*)\n *0 */ *(?i:end of)|[01] *,[ \d.,]+/ *(?i:PSS)",
        f"{_CONVERT} with MATPOWER's psse2mpc.",
    ),
    Format("XML or HTML", "<", "Export its table as CSV or xlsx."),
    PGLIB_UC,
    JSON,
    MATPOWER,
    TABLE,
)
_HEAD = 20_000


def binary_format(content: bytes) -> Format | None:
    return _first_match(BINARY, content[:20].decode("latin-1"))


def text_format(text: str) -> Format | None:
    return _first_match(_TEXT, text[:_HEAD].lstrip())


def _first_match(formats: tuple[Format, ...], head: str) -> Format | None:
    return next((each for each in formats if re.match(each.sign, head)), None)


def require_format(found: Format | None, *accepted: Format) -> None:
    """A file of no known format passes, and its reader says what is wrong with it."""
    if found and found not in accepted:
        raise InputError((), f"The file is {found.name}, which is not read here. {found.fix}")
