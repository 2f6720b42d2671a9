"""Tell a file's format by its content, and unpack it within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from epihedge.base.decoding import decode_text
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, read_bytes
from epihedge.base.text import listed, shown
from epihedge.cases.cells import limits
from epihedge.cases.cells.grid import Grid
from epihedge.cases.cells.questions import AmbiguousCases, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.formats import workbook
from epihedge.cases.formats.damage import refusing_damage
from epihedge.cases.formats.delimited import read_delimited
from epihedge.cases.formats.frames import read_frame, read_parquet
from epihedge.cases.formats.json_records import is_json, read_json
from epihedge.cases.formats.sheets import holds_times, sheets_named, which_sheet

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_NOT_READ = {
    rb"%PDF": "a PDF",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file",
    rb"(?s).{257}ustar": "a tar archive",
}
# PNG, JPEG, GIF, HEIC or AVIF, WebP and TIFF.
_PICTURE = re.compile(
    rb"(?s)\x89PNG|\xff\xd8\xff|GIF8[79]a|\0...ftyp(he[iv][cxms]|m[is]f1|avif)|RIFF....WEBP"
    rb"|II[*+]\0|MM\0[*+]"
)
_TEXT_SUFFIXES = {"", ".csv", ".tsv", ".txt", ".dat"}
_TABLE_SUFFIXES = _TEXT_SUFFIXES | {".xlsx", ".xls", ".ods", ".parquet", ".gz"}
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson", ".geojson"}


def read_grid(source: PathLike | pd.DataFrame, sheet: str | None, request: Request) -> Grid:
    if isinstance(source, pd.DataFrame):
        return read_frame(source)
    content = read_bytes(source, what="case file", limit_bytes=limits.FILE_BYTES)
    return _grid(content, sheet, request, depth=0)


def _grid(content: bytes, sheet: str | None, request: Request, depth: int) -> Grid:
    if depth > limits.PACKING_DEPTH:
        raise InputError(f"The case file is packed {depth} times over. Unpack it first.")
    for mark, (name, opened) in _COMPRESSIONS.items():
        if re.match(mark, content):
            with refusing_damage(f"{name} file"), opened(io.BytesIO(content)) as stream:
                content = stream.read(limits.FILE_BYTES + 1)
            limits.require_unpacked(len(content), limits.FILE_BYTES)
            request.notes.append(f"Unpacked a {name} file.")
            return _grid(content, sheet, request, depth + 1)
    if content.startswith(b"PK\x03\x04"):
        with refusing_damage("xlsx, ods or zip file"):
            archive = zipfile.ZipFile(io.BytesIO(content))
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            return workbook.read_zipped(content, archive, sheet, request)
        return _member(archive, sheet, request, depth + 1)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.read_xls(content, sheet, request)
    if _PICTURE.match(content):
        raise InputError(
            "The case file is a picture, and its numbers cannot be read. Find the table behind it, "
            "or type the dates and counts into a spreadsheet."
        )
    for mark, kind in _NOT_READ.items():
        if re.match(mark, content[:300]):
            raise InputError(f"The case file is {kind}. Save its table as CSV or xlsx.")
    if content.startswith(b"PAR1") and b"\0" in content:
        _refuse_sheet(sheet)
        return read_parquet(content, request)
    text, encoding = decode_text(content)
    if is_json(text):
        return read_json(text, sheet, request)
    _refuse_sheet(sheet)
    return read_delimited(text, encoding, request)


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise InputError(
            Diagnostic.error(
                "no-workbook",
                "{--sheet} is {sheet}, but the file is not a workbook.",
                "Leave it out.",
                sheet=repr(sheet),
            )
        )


def _member(archive: zipfile.ZipFile, sheet: str | None, request: Request, depth: int) -> Grid:
    """Read the file that --sheet names, or the only one in the archive that has dates."""
    suffixes = {
        member.filename: PurePosixPath(member.filename).suffix.lower()
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX/)", member.filename)
    }
    names = [name for name, suffix in suffixes.items() if suffix in _TABLE_SUFFIXES]
    # Beside a table, JSON mostly describes it.
    if not names or sheet in suffixes:
        names += [name for name, suffix in suffixes.items() if suffix in _JSON_SUFFIXES]
    has_several = len(names) > 1
    # With one file, --sheet can only be meant for a workbook inside.
    if sheet is not None and (len(names) > 1 or sheet in names):
        by_stem = [name for name in names if PurePosixPath(name).stem == sheet]
        names, sheet = by_stem or sheets_named(sheet, names), None
    if not 0 < len(names) <= limits.ARCHIVE_FILES:
        raise InputError(
            f"The archive holds {len(names):,} tables, among {listed(archive.namelist())}. "
            "Unpack the one with the cases, and save it as CSV or xlsx."
        )
    limits.require_unpacked(sum(archive.getinfo(n).file_size for n in names), limits.FILE_BYTES)

    def content_of(name: str) -> bytes:
        # Given a size, zipfile unpacks no more than that, whatever the stream would come to.
        with refusing_damage("zip file"), archive.open(name) as stream:
            return stream.read(archive.getinfo(name).file_size)

    def has_dates(name: str) -> bool:
        if suffixes[name] not in _TEXT_SUFFIXES:
            return True
        content = content_of(name)
        with suppress(InputError):
            return holds_times(read_delimited(*decode_text(content), request.aside()))
        return name.lower().endswith(".csv")

    if len(names) > 1:
        names = [name for name in names if has_dates(name)] or names
    if len(names) > 1:
        raise refusal(
            Diagnostic.error(
                "several-files",
                "The archive holds {names}.",
                "Choose one with {--sheet}.",
                names=listed(names),
            ),
            which_sheet(names),
        )
    request.notes.append(f"Unpacked {shown(names[0])} from a zip archive.")
    try:
        return _grid(content_of(names[0]), sheet, request, depth)
    except AmbiguousCases as error:
        if has_several:  # --sheet then names the file, and cannot name its sheet too.
            raise InputError(error.message) from None
        raise
