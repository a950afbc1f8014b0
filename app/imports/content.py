"""From uploaded bytes to text: unpacking within limits, and decoding."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import NamedTuple

from app.imports.checks import require_count
from app.imports.messages import listed
from app.pricing.failures import InputError

MAX_BYTES = 64 * 2**20
MAX_ARCHIVE_MEMBERS = 1_000

_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"MATLAB ": "a binary MATLAB file",
}
# In this order. Some programs add a second \r to each line.
_TIDIED = dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "") | {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
}


class Text(NamedTuple):
    text: str
    encoding: str
    assumed: bool
    """The file is not Unicode and does not name its code page."""


def unpack(content: bytes) -> bytes:
    """The file itself, out of gzip or a zip of one file. A workbook is checked, and left whole."""
    _require_size(len(content))
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
            _require_size(len(content))
        if is_zip(content) and (inner := _only_member(content)) is not None:
            content = inner
            if is_zip(content) and _only_member(content) is not None:
                raise InputError((), "The archive holds another archive. Unpack it.")
    except InputError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile):
        fix = "The archive is damaged, cut short or has a password. Save it again."
        raise InputError((), fix) from None
    if not content or content.isspace():
        raise InputError((), "The file is empty. Send its content: curl takes --data-binary @FILE.")
    return content


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def _only_member(content: bytes) -> bytes | None:
    """None for a workbook."""
    # Each part has such an entry in the directory, which is quicker to count than to read.
    require_count(content.count(b"PK\x01\x02"), MAX_ARCHIVE_MEMBERS, "parts")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        # zipfile returns no more than a member declares, and deflate unpacks in bounded steps.
        _require_size(sum(member.file_size for member in members))
        if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zlib.DEFLATED}:
            raise InputError((), "The archive uses a rare compression. Unpack it, or use gzip.")
        if "[Content_Types].xml" in archive.namelist():
            for member in members:
                _read(archive, member)
            return None
        files = [m for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
        if len(files) != 1:
            names = listed([member.filename for member in files])
            raise InputError((), f"The archive holds {names}. Send one file, as CSV or xlsx.")
        return _read(archive, files[0])


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member that understates its size fails its checksum here, before it can fill memory."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            (),
            f"The file, unpacked, is over the limit of {MAX_BYTES // 2**20} MiB. Send fewer rows "
            "or columns.",
        )


def decode(content: bytes, encoding: str | None = None) -> Text:
    """Text with \\n for every line ending. A byte-order mark wins over `encoding`."""
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError((), f"The file is {kind}, which is not read. Save it as text or xlsx.")
    name = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    name = name or _unmarked_utf16(content)
    assumed = False
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise InputError(("encoding",), "Is not an encoding. Use one such as cp1250.") from None
    except ValueError as error:
        if name:
            fix = f"The file is not valid {name}: {error}. Name its encoding, or save it as UTF-8."
            raise InputError(("encoding",), fix) from None
        # Digits and separators are the same in every code page, so only names can be wrong.
        name, assumed = "cp1252", True
        text = content.decode(name, "replace")
    for old, new in _TIDIED.items():
        text = text.replace(old, new)
    text = text.rstrip("\x1a\x00")
    if "\x00" in text or (not text.isascii() and re.search("[\ud800-\udfff]", text)):
        raise InputError((), "The file is not text. Send a format that this reader names.")
    return Text(text, name or "utf-8", assumed)


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    return None
