"""Reads fragments from a file: whole, in sections for several processes, or as it grows."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

from engine.io.input_files import is_loss, is_pipe, unreadable
from engine.io.limits import MIB, Undetermined, Unreadable
from engine.io.readers.decoding import LEGACY, LEGACY_WARNING, encoding_of
from engine.io.readers.documents.fields import (
    Result,
    document_id,
    fragment_from_document,
    result_from_document,
)
from engine.io.readers.documents.framing import CUT_SHORT, Documents, FoundDocument
from engine.io.readers.documents.interpreting import FIRST_DOCUMENTS, interpret_documents
from engine.io.readers.documents.json_documents import JsonDocuments
from engine.io.readers.measuring import OffRoadError
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.recordings import Recordings
from engine.io.readers.streams import HEAD, Stream, Unpacker, name_of, open_stream
from engine.model.errors import InputError, UndeterminedError, UnusableFragmentError
from engine.model.records import Fragment, Problem, id_text
from engine.model.text import printable

SECTION_SIZE = 16 * MIB
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FIRST_BYTES = 4 * HEAD
"""`split` looks this far ahead, and never cuts a file as early as this."""


class FileSection(NamedTuple):
    """The documents of a file that start from byte `start` up to byte `end`."""

    path: Path
    options: ReadOptions
    start: int
    end: int | None
    """None for the last section."""
    size: int
    """Bytes on disk, for progress."""


def read_file(
    path: Path | str, options: ReadOptions | None = None, info: FileInfo | None = None
) -> Iterator[Fragment | Problem]:
    """The fragments of a file (`-` is standard input), and its problems, as a stream. `info` is filled in on the way.

    Raises `InputError` if the file is missing, empty, unreadable, of no known format or past a limit.
    """
    return _Reader(options or ReadOptions(), info or FileInfo()).read(Path(path))


def read_bytes(
    path: Path | str, chunks: Iterator[bytes], options: ReadOptions, info: FileInfo, *, growing: bool = False
) -> Iterator[Fragment | Problem]:
    """Like `read_file`, as if the file held `chunks`, such as a table's header and some of its rows.

    While the file is `growing`, slight evidence leaves its reading undetermined.
    """
    return _Reader(options, info, growing=growing, chunks=chunks).read(Path(path))


def read_results(
    path: Path | str, options: ReadOptions | None = None, info: FileInfo | None = None
) -> Iterator[Result | Problem]:
    """Like `read_file`, for finished trajectories: each fragment has its `fragment_ids` and scores too."""
    reader = _Reader(options or ReadOptions(), info or FileInfo(), make=result_from_document)
    return cast(Iterator[Result | Problem], reader.read(Path(path)))


def split(path: Path | str, options: ReadOptions | None = None, size: int = SECTION_SIZE) -> list[FileSection]:
    """Sections of about `size` bytes that, read in order, give what `read_file` gives.

    A packed file, a table and a pipe are one section; read standard input in the process that owns it.
    """
    path, options, info, cuts = Path(path), options or ReadOptions(), FileInfo(), [0]
    with _as_input_error(path):
        if is_pipe(path):
            return [FileSection(path, options, 0, None, 0)]
        with open_stream(path, info) as stream:
            total = info.size or 0
            if total > size and _is_plain(stream, options) and _has_top_level_documents(stream):
                while (cut := _section_start_after(stream, max(cuts[-1] + size, 2 * _FIRST_BYTES), total)) < total:
                    cuts.append(cut)
    return [FileSection(path, options, a, b, (b or total) - a) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


def read_section(section: FileSection, info: FileInfo | None = None) -> Iterator[Fragment | Problem]:
    """The fragments and problems of one section."""
    return _Reader(section.options, info or FileInfo(), section.start, section.end).read(section.path)


def is_appendable(path: Path | str, options: ReadOptions | None = None) -> bool:
    """Whether `read_from` can follow this file as it grows: plain JSON or BSON. Any other is read whole."""
    with _as_input_error(Path(path)):
        if is_pipe(Path(path)):
            return False
        with open_stream(Path(path), FileInfo()) as stream:
            return _is_plain(stream, options or ReadOptions())


def read_from(
    path: Path | str, offset: int, info: FileInfo, options: ReadOptions | None = None, *, growing: bool = True
) -> Iterator[Fragment | Problem]:
    """Like `read_file`, from an `offset` that is 0 or an earlier `info.offset`, which is right after every item.

    While `growing`, an unfinished end is left for the next call, with no problem. Once the file has stopped
    changing, call with `growing=False` to have it reported; the offset stays before it. A file that is not
    `is_appendable` is read whole, and its offset stays 0.
    """
    return _Reader(options or ReadOptions(), info, offset, growing=growing).read(Path(path))


@contextlib.contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unreadable(name_of(path), error) from None
    except Unreadable as error:
        kind = UndeterminedError if isinstance(error, Undetermined) else InputError
        raise kind(printable(f"{name_of(path)}: {error}"), error.flag) from None
    except MemoryError:
        raise InputError(printable(f"{name_of(path)}: there is not enough memory to read it")) from None


def _is_plain(stream: Stream, options: ReadOptions) -> bool:
    """Whether this is unpacked JSON in UTF-8, or BSON, so that an offset in the stream is one in the file."""
    return stream.kind in ("json", "bson") and Unpacker(FileInfo(), options.encoding).unwrapped(stream) is stream


def _documents(stream: Stream, offset: int) -> Documents:
    if stream.file:
        stream.seek(offset := max(offset, stream.first_byte))
    if stream.kind == "json":
        return JsonDocuments(stream, offset)
    from engine.io.readers.documents.bson_documents import BsonDocuments

    return BsonDocuments(stream, offset)


def _has_top_level_documents(stream: Stream) -> bool:
    """Whether the documents stand at the top level, and not inside an object such as `{"fragments": [...]}`."""
    first = next(iter(_documents(stream, 0)), None)
    return first is not None and (stream.kind == "bson" or b"{" not in stream.head[: first.start])


def _section_start_after(stream: Stream, position: int, total: int) -> int:
    """The next section's start, from `position` on: a document that many whole ones follow, so it is not nested."""
    while position < total:
        cut = _documents(stream, position).next_document(position)
        for count, found in enumerate(_documents(stream, cut)):
            if found.document is None:
                position = max(found.end, cut + 1)
                break
            if count > 8 and found.start > cut + _FIRST_BYTES:
                return cut
        else:
            return cut
    return total


def _with_folders(stream: Stream, document: Mapping[str, Any]) -> Mapping[str, Any]:
    """The document, with the fields that the names of its file's folders give."""
    if not stream.folder_columns:
        return document
    named = stream.folder_columns.items()
    return {name: int(text) if text and _INTEGER.fullmatch(text) else text for name, text in named} | dict(document)


@dataclass
class _Reader:
    options: ReadOptions
    info: FileInfo
    start: int = 0
    end: int | None = None
    growing: bool = False
    make: Callable[[Mapping[str, Any], ReadOptions, list[str]], Fragment] = fragment_from_document
    chunks: Iterator[bytes] | None = None
    _early: dict[int, tuple[Mapping[str, Any], Fragment, list[str]]] = field(default_factory=dict)
    """The first documents by their `id`, with what was made of them to judge the file. In a small file that is all."""

    def read(self, path: Path) -> Iterator[Fragment | Problem]:
        self.info.offset = self.start
        with _as_input_error(path), open_stream(path, self.info, self.chunks) as stream:
            yield from self._unpack(stream, Unpacker(self.info, self.options.encoding))
        if self.end is None:
            self.info.bytes_read = self.info.size or self.info.bytes_read

    def _unpack(self, stream: Stream, unpacker: Unpacker) -> Iterator[Fragment | Problem]:
        stream = unpacker.unwrapped(stream)
        if len(stream.head) < HEAD and not stream.head.removeprefix(b"\xef\xbb\xbf").strip():
            if self.growing and stream.file:
                return
            raise Unreadable("the file is empty")
        if self.start and not (stream.file and stream.kind in ("json", "bson")):
            raise Unreadable("it changed while it was being read")
        if stream.kind == "zip":
            yield from self._members(stream, unpacker)
        elif stream.kind in ("json", "bson"):
            yield from self._documents(stream)
        else:
            yield from self._table(stream)
        if stream.damage:
            yield Problem(
                "warning", stream.name, "", f"{stream.damage}; what comes before that was read", lost=stream.voided
            )

    def _members(self, stream: Stream, unpacker: Unpacker) -> Iterator[Fragment | Problem]:
        failures, any_read, recordings, flag = [], False, Recordings(), None
        for member in unpacker.members(stream):
            try:
                for item in self._unpack(member, unpacker):
                    if isinstance(item, Fragment):
                        recordings.add(member.name, item)
                    yield item
                any_read = True
            except Unreadable as error:
                unpacker.check()
                is_sheet, flag = "workbook" in member.layers, flag or error.flag
                # A sheet that lacks our columns holds notes or a summary.
                lost = error.flag not in (None, "--columns") if is_sheet else is_loss(member.name, error.flag)
                kind: Literal["note", "warning"] = "warning" if lost or not is_sheet else "note"
                failures.append(Problem(kind, member.name, "", printable(error), lost=lost, flag=error.flag))
        if not any_read:
            worst = max(failures, key=lambda failure: failure.lost, default=None)
            empty = "the zip file holds no files, or the workbook no rows"
            raise Unreadable(str(worst).removeprefix(f"{stream.name}:") if worst else empty, flag)
        recordings.check()
        yield from failures

    def _table(self, stream: Stream) -> Iterator[Fragment | Problem]:
        from engine.io.readers.tables.table_documents import read_table

        for item in read_table(stream, self.options, self.info, growing=self.growing):
            if isinstance(item, Problem):
                yield item
                continue
            *warnings, made = self._convert_document(stream, item.document, item.options, str)
            if item.road and isinstance(made, Fragment):
                made.road = item.road
            yield from (*warnings, made)

    def _convert_document(
        self, stream: Stream, document: dict[str, Any], options: ReadOptions, place: Callable[[], str]
    ) -> list[Fragment | Problem]:
        """A document's warnings, followed by its fragment; or only the reason why it is rejected."""
        early = self._early.pop(id(document), None)
        try:
            _, fragment, warnings = early or self._made(stream, document, options)
        except UnusableFragmentError as error:
            lost = not isinstance(error, OffRoadError)
            name = document_id(_with_folders(stream, document))
            return [Problem("rejected", stream.name, place(), str(error), name, lost=lost)]
        return [
            *(Problem("warning", stream.name, place(), warning, id_text(fragment.id)) for warning in warnings),
            fragment,
        ]

    def _made(
        self, stream: Stream, document: Mapping[str, Any], options: ReadOptions
    ) -> tuple[Mapping[str, Any], Fragment, list[str]]:
        warnings: list[str] = []
        return document, self.make(_with_folders(stream, document), options, warnings), warnings

    def _make_early(self, stream: Stream, document: Mapping[str, Any], options: ReadOptions) -> Fragment:
        made = self._early[id(document)] = self._made(stream, document, options)
        return made[1]

    def _interpreted(
        self, stream: Stream, growing: bool
    ) -> tuple[Documents, Iterator[FoundDocument], ReadOptions, list[str]]:
        """The documents from `start` on, the options for them, and any warnings. The file's first few decide."""
        documents = _documents(stream, self.start if self.options.interpretation else 0)
        rest, first = iter(documents), list[FoundDocument]()
        for found in rest:
            first.append(found)
            if len(first) == FIRST_DOCUMENTS or found.end - first[0].start > MIB:
                break
        sample = [found.document for found in first if found.document is not None]
        known = self.options.interpretation
        options, warnings = interpret_documents(
            sample, self.options, self.info, growing=growing, make=partial(self._make_early, stream)
        )
        if not self.info.units:  # There is no fragment yet to go by.
            self.info.interpretation = known
        if self.start and not known:
            documents = _documents(stream, self.start)
            return documents, iter(documents), options, []
        return documents, itertools.chain(first, rest), options, warnings

    def _documents(self, stream: Stream) -> Iterator[Fragment | Problem]:
        growing, count = self.growing and stream.file is not None, 0
        documents, all_found, options, doubts = self._interpreted(stream, growing)
        self.info.format = stream.described("I-24 documents", documents.format)
        yield from (Problem("warning", stream.name, "", doubt) for doubt in doubts)
        for found in all_found:
            position = found.start
            if (self.end is not None and position >= self.end) or (growing and found.open_ended):
                return
            if not (self.start or count):
                if found.open_ended and b"{" not in stream.head and stream.kind == "json":
                    raise Unreadable("it is JSON, but holds no documents with timestamp, x_position and y_position")
                if stream.kind == "json" and encoding_of(stream.head.rpartition(b'"')[0]) == LEGACY:
                    yield Problem("warning", stream.name, "", LEGACY_WARNING)
            item: Fragment | Problem
            if found.document is None:
                where = stream.name, documents.place(position)
                lost = found.cause != CUT_SHORT
                item = Problem("rejected" if lost else "warning", *where, found.cause, found.id, lost=lost)
            else:
                *warnings, item = self._convert_document(
                    stream, found.document, options, partial(documents.place, position)
                )
                yield from warnings
            if stream.file and found.cause != CUT_SHORT:
                self.info.offset = found.end
            count += 1
            documents.count(usable=isinstance(item, Fragment))
            yield item
        if not growing and documents.unclosed and (count or self.start):
            cause = "the file is cut short: its closing ] is missing; every whole document was read"
            yield Problem("warning", stream.name, "", cause)
        elif not (growing or count or self.start):
            yield Problem("warning", stream.name, "", "it holds no documents")
