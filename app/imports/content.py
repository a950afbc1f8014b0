"""From uploaded bytes to text: unpacking within limits, and decoding."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from fnmatch import fnmatchcase
from typing import NamedTuple

from app.imports.checks import require_count
from app.imports.formats import Format, binary_format, require_format, text_format
from app.imports.messages import listed
from app.pricing.failures import InputError

MAX_BYTES = 64 * 2**20
MAX_ARCHIVE_MEMBERS = 1_000

_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$|Thumbs\.db$)")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


class File(NamedTuple):
    name: str
    """Its path in a zip, or else empty."""
    content: bytes


def unpack(content: bytes) -> bytes:
    """The file itself, out of gzip or a zip of one file."""
    first, *others = files = files_in(content)
    if others:
        names = listed([file.name for file in files])
        raise InputError((), f"The archive holds {names}. Send one file.")
    return first.content


def files_in(content: bytes, wanted: str | None = None) -> list[File]:
    """The files of a zip whose names match, or the one file sent. A workbook is left whole."""
    _require_size(len(content))
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
            _require_size(len(content))
        if is_zip(content) and not _is_workbook(archive := _open(content)):
            files = _members(archive, wanted)
        elif wanted is None:
            files = [File("", content)]
        else:
            raise InputError(("member",), "The file is not a zip of files. Remove this option.")
        _check_workbooks([file.content for file in files if is_zip(file.content)])
    except InputError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile):
        fix = "The archive is damaged, cut short or has a password. Save it again."
        raise InputError((), fix) from None
    if not any(file.content and not file.content.isspace() for file in files):
        raise InputError((), "The file is empty. Send its content: curl takes --data-binary @FILE.")
    return files


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def is_named(path: str, pattern: str) -> bool:
    """Whether a member's path, or its last part, matches in any case. * stands for any text."""
    names = (path.lower(), path.lower().rpartition("/")[2])
    return any(fnmatchcase(name, pattern.lower().replace("[", "[[]")) for name in names)


def _open(content: bytes) -> zipfile.ZipFile:
    # Each part has such an entry in the directory, which is quicker to count than to read.
    require_count(content.count(b"PK\x01\x02"), MAX_ARCHIVE_MEMBERS, "parts")
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile returns no more than a member declares, and deflate unpacks in bounded steps.
    if {each.compress_type for each in archive.infolist()} - {zipfile.ZIP_STORED, zlib.DEFLATED}:
        raise InputError((), "The archive uses a rare compression. Unpack it, or use gzip.")
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def _members(archive: zipfile.ZipFile, wanted: str | None) -> list[File]:
    every = sorted(
        (m for m in archive.infolist() if not m.is_dir() and not _CLUTTER.search(m.filename)),
        key=lambda member: member.filename,
    )
    members = [member for member in every if is_named(member.filename, wanted or "*")]
    held = f"The archive holds {listed([member.filename for member in every], 20) or 'nothing'}."
    if not members:
        raise InputError(("member",) if wanted else (), f"No file is left to read. {held}")
    _require_size(sum(member.file_size for member in members), f" {held}" * (len(members) > 1))
    return [File(member.filename, _read(archive, member)) for member in members]


def _check_workbooks(zipped: list[bytes]) -> None:
    size = 0
    for archive in map(_open, zipped):
        if not _is_workbook(archive):
            raise InputError((), "The archive holds another archive. Unpack it.")
        _require_size(size := size + sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            _read(archive, member)


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member that understates its size fails its checksum here, before it can fill memory."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _require_size(size: int, more: str = "") -> None:
    if size > MAX_BYTES:
        raise InputError(
            (),
            f"The file, unpacked, is over the limit of {MAX_BYTES // 2**20} MiB. Send fewer rows "
            f"or columns.{more}",
        )


def decode(content: bytes, encoding: str | None = None) -> Text:
    """Text with \\n for every line ending. A byte-order mark wins over `encoding`."""
    require_format(binary_format(content))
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


def text_of(content: bytes, *accepted: Format) -> str:
    """The text of an upload that is to be one file, in one of these formats."""
    text = decode(unpack(content)).text
    require_format(text_format(text), *accepted)
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    return None
