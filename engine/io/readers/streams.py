"""A file's bytes, decompressed (gzip, zstd, zip) and converted from UTF-16. Formats are recognised by content."""

import codecs
import contextlib
import os
import re
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from engine.io.input_files import STDIN, folder_columns, is_ignored
from engine.io.limits import MAX_MEMBERS, MAX_PACKING, MIB, Unreadable, check_unpacked
from engine.io.readers.decoding import LEGACY, encoding_of
from engine.io.readers.options import FileInfo
from engine.model.text import printable

HEAD = 1 << 16
"""Bytes at the start of a stream from which its format is told."""
_ENCODING_SAMPLE = 1024
_LONGEST_WINDOW = 1 << 31
"""That of `zstd --long=31`. Memory is taken only as the window fills."""
COUNTED_LINES = 16 * MIB
"""How far into a file lines are counted. Further on, a place is only a byte, so no section reads from the start."""
Kind = Literal["gzip", "zstd", "zip", "parquet", "bson", "json", "xml", "text"]
_SIGNATURES: dict[Kind, re.Pattern[bytes]] = {
    "gzip": re.compile(rb"\x1f\x8b\x08(?!\x00[\x01-\x13]_id\x00)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "zip": re.compile(rb"PK\x03\x04|PK\x05\x06"),
    "parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "bson": re.compile(rb"...[\x00-\x04][\x01-\x13][ -~]{2,100}\x00|.{0,4000}\x04timestamp\x00", re.DOTALL),
    "xml": re.compile(rb"(?:\xef\xbb\xbf)?\s*+<(?:\?xml|!--|!DOCTYPE|fcd-export)"),
    "json": re.compile(
        rb'(?:\xef\xbb\xbf)?(?:[\s\x1e]|(?://|```).*+)*+(?:\{|\[\s*+(?:[\[\]{"\d-]|null|\Z))|(?s:.*?)"x_position"\s*:'
    ),
}
_UNSUPPORTED = {
    rb"BZh[1-9]1AY|\xfd7zXZ\x00|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[ \x00]": (
        "it is a tar, bzip2, xz, 7z or rar archive; unpack it first, or use gzip, zstd or zip"
    ),
    rb"\xd0\xcf\x11\xe0": "it is an .xls or encrypted workbook, or another Office file; save it as .xlsx or CSV",
    rb"\x6d\xe2\x99\x81": "it is a mongodump --archive; dump without --archive, and give the .bson file",
}


class Stream:
    """Bytes in chunks. `head` holds the first of them, and looking at it consumes nothing."""

    def __init__(
        self,
        name: str,
        chunks: Iterator[bytes],
        folders: tuple[str, ...],
        layers: tuple[str, ...] = (),
        file: IO[bytes] | None = None,
    ) -> None:
        self.name = name
        self.folders = folders
        """The names of the folders around the file, outermost first."""
        self.folder_columns = folder_columns(folders)
        self.transcoded = False
        self.layers = layers
        """The containers and encodings that were removed, outermost first, such as `gzip` and `UTF-16`."""
        self.file = file
        """The file on disk, if the stream is its bytes unchanged; None for a pipe and for unpacked bytes."""
        self.first_byte = 0
        """Where in `file` its bytes begin."""
        self.damage: str | None = None
        """Why the bytes ended early, if they did."""
        self.voided = False
        """Whether that is damage, for which data was left out, and not merely an end that is cut short."""
        self._chunks = chunks
        self._start = bytearray()
        self._line_cursor = (0, 1)
        self._unread = b""
        while len(self._unread) < HEAD and (chunk := self._next()):
            self._unread += chunk
        self.head = self._unread[:HEAD]
        self.kind: Kind = next((kind for kind, mark in _SIGNATURES.items() if mark.match(self.head)), "text")

    def described(self, *contents: str) -> str:
        """Its format in words, from the inside out."""
        return ", ".join([*contents, *reversed(self.layers)]).replace("CSV, workbook", "workbook")

    def read(self) -> bytes:
        """The next chunk; empty at the end."""
        chunk, self._unread = self._unread or self._next(), b""
        if self.file is None and len(self._start) < COUNTED_LINES:
            self._start += chunk
        return chunk

    def seek(self, offset: int) -> None:
        """Go on from `offset`. Only for a stream with a `file`."""
        assert self.file is not None
        self.file.seek(offset)
        self._unread = b""

    def line_at(self, offset: int) -> int | None:
        """The line of a byte that has been read. Offsets must come in rising order."""
        if offset >= COUNTED_LINES:
            return None
        start, line = self._line_cursor
        data = os.pread(self.file.fileno(), offset - start, start) if self.file else self._start[start:offset]
        self._line_cursor = (offset, line + data.count(b"\n"))
        return self._line_cursor[1]

    @contextlib.contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The whole stream as a file: a temporary one, if it has none."""
        if self.file:
            yield self.file
            return
        with tempfile.TemporaryFile() as file:
            file.writelines(iter(self.read, b""))
            file.flush()
            yield file

    def _next(self) -> bytes:
        try:
            return next(self._chunks, b"")
        except _Broken as error:
            self.damage, self.voided = str(error), error.voided
            return b""


class _Broken(Exception):
    """Compressed data ends early or is damaged. What came before is valid."""

    def __init__(self, cause: str, *, voided: bool = True) -> None:
        super().__init__(cause)
        self.voided = voided


@contextlib.contextmanager
def open_stream(path: Path, info: FileInfo, chunks: Iterator[bytes] | None = None) -> Iterator[Stream]:
    """The bytes of `path` as they are, or `chunks` in their place. Keeps `info.size` and `info.bytes_read`."""
    if chunks is not None:
        yield Stream(name_of(path), chunks, path.absolute().parent.parts)
        return
    piped = str(path) == STDIN
    if piped and (sys.stdin is None or sys.stdin.isatty()):
        raise Unreadable("nothing is piped into standard input")
    with contextlib.nullcontext(sys.stdin.buffer) if piped else path.open("rb") as file:
        status = None if piped else os.fstat(file.fileno())
        info.size = status.st_size if status and stat.S_ISREG(status.st_mode) else None
        info.bytes_read = 0

        def read() -> bytes:
            chunk = file.read(MIB if info.bytes_read else HEAD)
            info.bytes_read = info.bytes_read + len(chunk) if info.size is None else file.tell()
            return chunk

        first_byte = file.seek(leading_zeros(file.fileno())) if info.size else 0
        stream = Stream(
            name_of(path),
            iter(read, None),
            () if piped else path.absolute().parent.parts,
            file=None if info.size is None else file,
        )
        stream.first_byte = first_byte
        yield stream


def leading_zeros(handle: int) -> int:
    """The length of the hole at the start of a file that was emptied under its writer, as by `copytruncate`."""
    if os.pread(handle, 8, 0) != bytes(8):  # A BSON document or UTF-32 may begin with a few.
        return 0
    try:
        position = os.lseek(handle, 0, os.SEEK_DATA)
    except OSError:
        position = 0
    while (chunk := os.pread(handle, HEAD, position)) and not chunk.strip(b"\0"):
        position += len(chunk)
    return position + len(chunk) - len(chunk.lstrip(b"\0"))


def name_of(path: Path) -> str:
    """What messages call the file."""
    return "standard input" if str(path) == STDIN else str(path).encode("utf-8", "backslashreplace").decode()


class Unpacker:
    """Unpacks and transcodes one file, and counts all its output against the limit on unpacked size."""

    def __init__(self, info: FileInfo, encoding: str | None) -> None:
        self._info = info
        self._encoding = encoding
        self._unpacked = 0

    def unwrapped(self, stream: Stream) -> Stream:
        """`stream` with no gzip or zstd around it, and in UTF-8 if it is text."""
        while (kind := stream.kind) in ("gzip", "zstd"):
            stream = self._layer(stream, kind, _decompressed(stream, kind))
        if not stream.head and stream.damage:
            raise Unreadable(stream.damage)
        for signature, cause in _UNSUPPORTED.items():
            if re.match(signature, stream.head):
                raise Unreadable(cause)
        if kind not in ("json", "xml", "text") or "workbook" in stream.layers:
            return stream
        encoding = self._encoding_to_convert(stream)
        if encoding is None:
            return stream
        text = Stream(stream.name, _transcoded(stream, encoding), stream.folders, (*stream.layers, encoding.upper()))
        text.transcoded = True
        return text

    def _encoding_to_convert(self, stream: Stream) -> str | None:
        """UTF-16 or UTF-32 if the text is in either, else the code page that the user gave. None leaves it as it is.

        Windows-1252 is decoded later, by document or block, so that byte offsets into a growing file stay valid.
        """
        detected = encoding_of(stream.head[:_ENCODING_SAMPLE])
        encoding = self._encoding if detected in ("utf_8", LEGACY) else detected.replace("_", "-")
        if encoding is None or stream.head.startswith(codecs.BOM_UTF8):
            return None
        return None if codecs.lookup(encoding).name.startswith("utf-8") else encoding

    def members(self, stream: Stream) -> Iterator[Stream]:
        """The files in a zip, in order of name, but for hidden and temporary ones; or a workbook's sheets."""
        with stream.seekable() as file:
            try:
                archive = zipfile.ZipFile(file)
            except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
                raise Unreadable("the zip file is cut short or damaged") from None
            if len(archive.infolist()) > MAX_MEMBERS:
                raise Unreadable(f"it holds more than the limit of {MAX_MEMBERS:,} files")
            size = os.fstat(file.fileno()).st_size
            check_unpacked(sum(member.file_size for member in archive.infolist()), size)
            if "xl/workbook.xml" in archive.namelist():
                from engine.io.readers.workbook import sheets

                for title, lines in sheets(archive, file):
                    yield self._layer(stream, "workbook", lines, title.replace("/", " "))
                return
            if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                raise Unreadable("it is an Office file, but not an .xlsx workbook; save the sheet as CSV or .xlsx")
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if stream.file:
                    self._info.bytes_read = min(size, self._info.bytes_read + member.compress_size)
                parts = [part for part in PurePosixPath(member.filename).parts if part != ".."]
                if not member.filename.endswith("/") and not any(map(is_ignored, parts)):
                    yield self._layer(stream, "zip", _extracted(archive, member), member.filename)

    def check(self) -> None:
        """Raises `Unreadable` if the output so far is past the limit on unpacked size."""
        check_unpacked(self._unpacked, self._info.bytes_read)

    def _layer(self, outer: Stream, layer: str, chunks: Iterator[bytes], member: str = "") -> Stream:
        if len(outer.layers) >= MAX_PACKING:
            raise Unreadable(f"it is packed more than the limit of {MAX_PACKING} times over")
        name = f"{outer.name}:{printable(member, 200)}" if member else outer.name
        folders = (*outer.folders, *PurePosixPath(member).parent.parts)
        return Stream(name, self._counted(chunks), folders, (*outer.layers, layer))

    def _counted(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._unpacked += len(chunk)
            self.check()
            yield chunk


def _decompressed(stream: Stream, kind: str) -> Iterator[bytes]:
    """Unpacks twice, since a member's checksum comes at its end, and nothing of a damaged member may be used."""
    with stream.seekable() as file:
        size, sound, unpacked = os.fstat(file.fileno()).st_size, 0, 0
        damage: Exception | None = None
        try:
            for output, ends_member in _inflated(_chunks_of(file, size), kind):
                check_unpacked(unpacked := unpacked + len(output), size)
                sound = unpacked if ends_member else sound
        except _Broken as error:
            damage, sound = error, sound if error.voided else unpacked
        except Unreadable as error:
            damage = error
        outputs = _inflated(iter(stream.read, b"") if stream.file else _chunks_of(file, size), kind)
        while sound > 0 and (step := next(outputs, None)):
            if output := step[0][:sound]:
                yield output
            sound -= len(output)
    if stream.damage:
        raise _Broken(stream.damage, voided=stream.voided)
    if damage:
        raise damage


def _chunks_of(file: IO[bytes], size: int) -> Iterator[bytes]:
    return (os.pread(file.fileno(), min(MIB, size - start), start) for start in range(0, size, MIB))


def _inflated(chunks: Iterator[bytes], kind: str) -> Iterator[tuple[bytes, bool]]:
    """Each piece of output, and whether it ends a member. Small slices go in, so that no one piece is huge."""
    import zstandard

    step, zstd = 4096 if kind == "gzip" else 512, zstandard.ZstdDecompressor(max_window_size=_LONGEST_WINDOW)
    frame: Any = None
    for chunk in chunks:
        for start in range(0, len(chunk), step):
            data = chunk[start : start + step]
            while data := data if frame else data.lstrip(b"\0"):
                frame = frame or (zlib.decompressobj(31) if kind == "gzip" else zstd.decompressobj())
                try:
                    output = frame.decompress(data)
                except (zlib.error, zstandard.ZstdError) as error:
                    raise _Broken(f"the {kind} data is damaged ({str(error).rpartition(': ')[2].lower()})") from None
                yield output, frame.eof
                data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise _Broken(f"the {kind} data is cut short", voided=False)


def _extracted(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.flag_bits & 1:
        raise _Broken("it is encrypted; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise _Broken("it is packed by another method than deflate; unpack it first")
    try:
        with archive.open(member) as file:
            while file.read(MIB):  # The checksum is tested at the end, and nothing may be used before that.
                pass
        with archive.open(member) as file:
            yield from iter(lambda: file.read(HEAD), b"")
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError, OSError):
        raise _Broken("the zip data is damaged") from None


def _transcoded(stream: Stream, encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(iter(stream.read, b""), encoding, "replace"):
            yield text.encode("utf-8", "replace")
    except UnicodeError:
        raise Unreadable(f"it is not in the encoding {encoding}") from None
    if stream.damage:
        raise _Broken(stream.damage, voided=stream.voided)
