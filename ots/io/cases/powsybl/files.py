"""Tells PowSyBl's formats by their content, and hands over nothing that could reach beyond the user's own files."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from xml.parsers import expat

from ots.errors import InputError, listing
from ots.grid.origins import Original
from ots.io.text import read_bytes

MAX_UNPACKED_BYTES = 2_000_000_000
_MOST_FILES = 1000
_HEAD = 8000  # bytes, in which a file shows its format
_DEEPEST = 2  # zips within zips, as a merged model's parts often come
SUFFIXES = {"XIIDM": ".xiidm", "JIIDM": ".jiidm", "BIIDM": ".biidm", "UCTE": ".uct", "CGMES": ".zip"}

Files = dict[str, bytes]  # by name


def format_of(data: bytes) -> str | None:
    """Of a single file."""
    head = data[:_HEAD].replace(b"\0", b"")
    if head.startswith(b"Binary IIDM"):
        return "BIIDM"
    if re.match(rb"\W{0,5}\s*##[CN]", head):
        return "UCTE"
    if re.match(rb"\W{0,5}\s*{", head):
        return "JIIDM" if b'"caseDate"' in head and b'"version"' in head else None
    if re.match(rb"\W{0,5}\s*<", head):
        return "XIIDM" if b"/schema/iidm/" in head else "CGMES" if b"iec.ch/TC57" in head else None
    return None


def decompressed(data: bytes, source: str) -> bytes:
    """A network in gzip, as PowSyBl writes them. Anything else stays as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            head = file.read(_HEAD)
            if not format_of(head):
                return data
            size = len(head)
            while size <= MAX_UNPACKED_BYTES and (chunk := file.read(2**24)):
                size += len(chunk)
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: is a gzip archive that cannot be unpacked: {error}") from None


def is_zip(data: bytes) -> bool:
    """But for a spreadsheet, which is one too."""
    return data.startswith(b"PK\x03\x04") and not re.search(
        rb"xl/workbook|opendocument\.", data[-100_000:] + data[:200]
    )


def files_in(folder: Path) -> list[Path]:
    """Those that may be parts of a CGMES model."""
    with suppress(OSError):
        return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".xml", ".zip") and path.is_file())
    return []


def original_of(files: Files, source: str) -> Original:
    """One network: a single file, or the parts of a CGMES model as one plain zip."""
    unpacked = dict(_unpacked(files, source, [MAX_UNPACKED_BYTES], _DEEPEST))
    formats = {name: kind for name, data in unpacked.items() if (kind := format_of(data))}
    for name, kind in formats.items():
        if kind in ("XIIDM", "CGMES"):
            _refuse_a_doctype(unpacked[name], source if len(unpacked) == 1 else f"{source}: {name}")
    if set(formats.values()) == {"CGMES"}:
        return Original.of("CGMES", zipped({_as_xml(name): unpacked[name] for name in formats}))
    if len(formats) > 1:
        raise InputError(f"{source}: holds several networks ({listing(formats)}); give the one that you mean")
    if not formats:
        raise InputError(f"{source}: holds no CGMES, XIIDM or UCTE file; unpack it, and give the case inside")
    ((name, kind),) = formats.items()
    return Original.of(kind, unpacked[name])


def original_in(folder: Path, source: str) -> Original:
    return original_of({path.name: read_bytes(path) for path in files_in(folder)[:_MOST_FILES]}, source)


def zipped(files: Files, compression: int = zipfile.ZIP_STORED) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, compression)
    return buffer.getvalue()


def unzipped(data: bytes) -> Files:
    """Of a zip that we or pypowsybl made."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _as_xml(name: str) -> str:
    return name if name.endswith(".xml") else f"{name}.xml"


def _unpacked(files: Files, source: str, room: list[int], depth: int) -> Iterator[tuple[str, bytes]]:
    """`room` holds the bytes that are left. Python reads no more of a member than its stated size."""
    for name, data in files.items():
        if not (depth and is_zip(data)):
            yield name, data
            continue
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [own for own in archive.infolist() if not own.is_dir() and "__MACOSX" not in own.filename]
                room[0] -= sum(member.file_size for member in members)
                if room[0] < 0 or len(members) > _MOST_FILES:
                    limits = f"{MAX_UNPACKED_BYTES // 10**6:,} MB or {_MOST_FILES:,} files"
                    raise InputError(f"{source}: unpacks to more than the limit of {limits}")
                inner = {PurePosixPath(own.filename.replace("\\", "/")).name: archive.read(own) for own in members}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{source}: the zip cannot be unpacked: {error}") from None
        if len(inner) < len(members):
            raise InputError(
                f"{source}: has files of the same name in several folders; zip the one model that you mean"
            )
        yield from _unpacked(inner, source, room, depth - 1)


class _RootReachedError(Exception):
    pass


def _refuse_a_doctype(data: bytes, place: str) -> None:
    """Only a document type can name another file or address, or define entities. These formats have none."""

    def refuse(*_: object) -> None:
        raise InputError(f"{place}: has a DOCTYPE, which could refer to other files; remove that declaration")

    def stop(*_: object) -> None:
        raise _RootReachedError

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = stop
    try:
        parser.Parse(data, True)
    except _RootReachedError:
        pass
    except (expat.ExpatError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{place}: is not valid XML: {error}") from None
