"""Reads fragments from a MongoDB collection: the connection, pages of raw documents, and their parsing."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, cast

import bson
import pymongo
from bson import json_util
from bson.codec_options import CodecOptions, DatetimeConversion
from bson.errors import BSONError
from bson.raw_bson import RawBSONDocument
from pymongo.collection import Collection
from pymongo.errors import PyMongoError

from engine.io.limits import Undetermined, Unreadable
from engine.io.readers.documents.fields import FIELDS, fragment_from_document
from engine.io.readers.documents.interpreting import FIRST_DOCUMENTS, interpret_documents
from engine.io.readers.measuring import OffRoadError
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.sources.interface import Arrival, Delivery
from engine.io.sources.mongodb.address import CollectionAddress
from engine.model.errors import InputError, UndeterminedError, UnusableFragmentError
from engine.model.records import Fragment, Problem
from engine.model.text import printable

RawHandle: TypeAlias = Collection[RawBSONDocument]
PAGE_DOCUMENTS = 500
PAGE_BYTES = 4 << 20
PROJECTION = dict.fromkeys(FIELDS, 1)
_TIMEOUTS = {"serverSelectionTimeoutMS": 5_000, "connectTimeoutMS": 5_000, "socketTimeoutMS": 20_000}
"""Without a socket timeout the driver waits for ever on a frozen server. An address may set its own."""
_PLAIN: CodecOptions[dict[str, Any]] = CodecOptions(
    datetime_conversion=DatetimeConversion.DATETIME_AUTO, unicode_decode_error_handler="replace"
)
_RAW = _PLAIN.with_options(document_class=RawBSONDocument)


@contextmanager
def connected(collection: CollectionAddress) -> Iterator[RawHandle]:
    """The collection, giving its documents undecoded."""
    timeouts: dict[str, Any] = {
        name: ms for name, ms in _TIMEOUTS.items() if name.lower() not in collection.uri.lower()
    }
    warnings.filterwarnings("ignore", module="pymongo")  # Its warnings quote the address's options.
    with pymongo.MongoClient[Any](collection.uri, **timeouts) as client:
        yield client.get_database(collection.database, _RAW)[collection.name]


def incarnation(handle: RawHandle) -> bytes | None:
    """The collection's UUID, which tells it from an earlier one of the same name. None if it does not exist."""
    for entry in handle.database.list_collections(filter={"name": handle.name}):
        return bytes(entry["info"].get("uuid", b""))
    return None


def page_after(handle: RawHandle, last: bytes | None) -> list[bytes]:
    """The next documents in the order of `_id`. `last` is the `bookmark` of the last one read, or None at the start."""
    cursor = handle.find({}, PROJECTION, limit=PAGE_DOCUMENTS).hint([("_id", 1)])
    if last is not None:
        # An index bound, unlike $gt, runs on through ids of other types, and never reads an id as an operator.
        cursor = cursor.min([("_id", bson.decode(last, _RAW)["_id"])])
    page: list[bytes] = []
    size = 0
    with cursor:
        for number, document in enumerate(cursor):
            raw = bytes(document.raw)
            if number == 0 and last is not None and bookmark(raw) == last:
                continue
            page.append(raw)
            if (size := size + len(raw)) >= PAGE_BYTES:
                break
    return page


def bookmark(document: bytes) -> bytes:
    return bson.encode({"_id": bson.decode(document, _RAW)["_id"]})


class RawDocument(NamedTuple):
    data: bytes
    arrival: Arrival


@dataclass(frozen=True)
class DocumentsJob:
    """Raw documents in the order of their changes, and the position that follows them."""

    origin: str
    namespace: str
    prefix: str
    """With a document's `_id`, it makes the name by which the store knows the document."""
    options: ReadOptions
    documents: list[RawDocument] = field(repr=False)
    positions: dict[str, bytes | None]
    reread: bool

    @property
    def size(self) -> int:
        return sum(len(document.data) for document in self.documents)

    def read(self) -> Delivery:
        delivery = Delivery(origin=self.origin, positions=self.positions, reread=self.reread)
        latest = {}
        for raw, arrival in self.documents:
            name, (*remarks, outcome) = _parse(raw, self.origin, self.options)
            for remark in remarks:
                delivery.report(cast(Problem, remark), self.namespace, raw, remark)
            latest[f"{self.prefix} {name}"] = raw, outcome
            delivery.arrivals.setdefault(f"{self.prefix} {name}", arrival)
        for document, (raw, outcome) in latest.items():
            if isinstance(outcome, Problem):
                delivery.report(outcome, self.namespace, raw)
                delivery.documents[document] = None
            else:
                delivery.fragments.append(outcome)
                delivery.documents[document] = outcome.key
        return delivery

    def abandon(self, cause: str) -> Delivery:
        delivery = Delivery(origin=self.origin, positions=self.positions)
        for raw, _ in self.documents:
            delivery.report(Problem("rejected", self.origin, f"document {_name(raw)}", cause), self.namespace, raw)
        return delivery


def _parse(raw: bytes, origin: str, options: ReadOptions) -> tuple[str, list[Fragment | Problem]]:
    """A document's `_id` as text; and any warnings about it, followed by its fragment or why it has none."""
    try:
        document = bson.decode(raw, _PLAIN)
    except BSONError as error:
        return "", [Problem("rejected", origin, "", f"not valid BSON: {printable(error, 100)}", lost=True)]
    name = json_util.dumps(document.get("_id"))
    place, remarks = f"document {printable(name, 80)}", list[str]()
    try:
        fragment = fragment_from_document(document, options, remarks)
    except UnusableFragmentError as error:
        return name, [Problem("rejected", origin, place, str(error), lost=not isinstance(error, OffRoadError))]
    return name, [*(Problem("warning", origin, place, remark) for remark in remarks), fragment]


def _name(raw: bytes) -> str:
    return printable(json_util.dumps(bson.decode(raw, _RAW).get("_id")), 80)


@contextmanager
def _reading(collection: CollectionAddress) -> Iterator[RawHandle]:
    try:
        with connected(collection) as handle:
            if incarnation(handle) is None:
                raise InputError(f"{collection}: there is no such collection")
            yield handle
    except (PyMongoError, ValueError, OSError) as error:
        raise InputError(f"{collection}: {collection.explain(error)}") from None


def count_documents(collection: CollectionAddress) -> int:
    """About how many documents `read_collection` will read."""
    with _reading(collection) as handle:
        return handle.estimated_document_count()


def interpreted(
    documents: Iterable[bytes], origin: str, options: ReadOptions, info: FileInfo, *, growing: bool = False
) -> tuple[ReadOptions, list[str]]:
    """`interpret_documents`, for a collection's first documents. Raises `InputError`."""
    decoded = []
    for raw in itertools.islice(documents, FIRST_DOCUMENTS):
        with suppress(BSONError):
            decoded.append(bson.decode(raw, _PLAIN))
    info.format = "I-24 documents, MongoDB"
    try:
        return interpret_documents(decoded, options, info, growing=growing)
    except Unreadable as error:
        kind = UndeterminedError if isinstance(error, Undetermined) else InputError
        raise kind(f"{origin}: {error}", error.flag) from None


def read_collection(
    collection: CollectionAddress, options: ReadOptions | None = None, info: FileInfo | None = None
) -> Iterator[Fragment | Problem]:
    """Each document that is there now, once."""
    origin = str(collection)
    with _reading(collection) as handle:
        documents = (bytes(document.raw) for document in handle.find({}, PROJECTION))
        first = list(itertools.islice(documents, FIRST_DOCUMENTS))
        options, doubts = interpreted(first, origin, options or ReadOptions(), info or FileInfo())
        yield from (Problem("warning", origin, "", doubt) for doubt in doubts)
        for raw in itertools.chain(first, documents):
            yield from _parse(raw, origin, options)[1]
