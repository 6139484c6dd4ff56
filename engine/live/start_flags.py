"""What a store remembers of the flags that `watch` was started with: its source, how that is read, and its outputs.

A flag that is left out keeps its last value. A password is never stored, and neither is a flag that runs a program or
lets others in. A file that a reading flag names is copied, since the stored positions depend on it.
"""

import dataclasses
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import msgspec

from engine.io.output_files import atomic_file
from engine.io.readers.options import HELP, ReadOptions
from engine.io.sources.mongodb.address import is_address, redact
from engine.live.options import EngineOptions, StartFlags
from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.units import FEET, PER_SECOND
from engine.store.database import Database, get_meta, holds_store, reading
from engine.store.reports.listings import segment_numbers

_NOT_REMEMBERED = ("on_alert", "group", "metrics")
_MAY_BE_ADDED = ("encoding", "decimal", "dates")
"""Reading flags that only settle what is refused without them, and so change the meaning of nothing that is stored."""
_COPIES = "flag-files"


def last_start(db: Database) -> StartFlags | None:
    """None if no engine has run on the store, or only one of a release that remembered nothing."""
    return msgspec.convert(get_meta(db, "start"), StartFlags | None)


def recall(given: EngineOptions, turned_off: Collection[str] = ()) -> EngineOptions:
    """The options with what the store remembers filled in, except the outputs in `turned_off`.

    Raises `SettingError` if a flag would change what the stored fragments mean.
    """
    last, has_fragments = None, False
    if holds_store(given.store):
        with reading(given.store) as db:
            last, has_fragments = last_start(db), bool(segment_numbers(db))
    options = given
    if last:
        if has_fragments:
            _refuse_another_reading(last, given.reading)
        options = dataclasses.replace(
            _with_places(given, last, turned_off), reading=_reading(given.reading, last, given.store)
        )
    if not options.source:
        raise SettingError("name the folder or the mongodb:// address to watch; the store remembers none")
    warnings = [
        f"the last start had {_flag(name)}, which is never remembered; this engine runs without it"
        for name in (last.forgotten if last else ())
        if getattr(given, name) is None
    ]
    return dataclasses.replace(options, start_flags=_to_remember(options), warnings=warnings)


def _with_places(given: EngineOptions, last: StartFlags, turned_off: Collection[str]) -> EngineOptions:
    source = given.source or _without_secret(last.source, "give the address again, or set STITCHBOARD_SOURCE")
    out_collection = given.out_collection or (None if "out_collection" in turned_off else last.out_collection)
    out_uri = given.out_uri
    if out_collection and not out_uri and last.out_uri:
        out_uri = _without_secret(last.out_uri, "give --out-uri again, or --no-out-collection")
    return dataclasses.replace(
        given,
        source=source,
        collection=given.collection or (last.collection if is_address(source) else None),
        poll=given.poll or (last.poll if _place(source) == last.source else 0.0),
        out_collection=out_collection,
        out_uri=out_uri,
        out_dir=given.out_dir or (Path(last.out_dir) if last.out_dir and "out_dir" not in turned_off else None),
    )


def _without_secret(place: str, advice: str) -> str:
    if "***" in place and is_address(place):
        raise SettingError(f"the store does not keep the login of {printable(place)}; {advice}")
    return place


def _place(text: str) -> str:
    """A source or an address as it may be stored, and valid in any working directory."""
    return redact(text) if text.startswith("env:") or is_address(text) else str(Path(text).absolute())


def _reading(given: ReadOptions, last: StartFlags, store: Path) -> ReadOptions:
    values = {name: value for name, value in last.reading.items() if name in HELP and getattr(given, name) is None}
    for name in values.keys() & last.files.keys():
        values[name] = str(store / _COPIES / name / Path(values[name]).name)
        with atomic_file(values[name]) as file:
            file.write(last.files[name])
    return dataclasses.replace(given, **values)


def _to_remember(options: EngineOptions) -> StartFlags:
    values = {name: value for name in HELP if (value := getattr(options.reading, name)) is not None}
    files = _files(options.reading)
    return StartFlags(
        source=_place(options.source),
        collection=options.collection,
        poll=options.poll,
        reading=values | {name: os.path.abspath(values[name]) for name in files},
        files=files,
        out_collection=options.out_collection,
        out_uri=_place(options.out_uri) if options.out_uri and options.out_collection else None,
        out_dir=str(options.out_dir.absolute()) if options.out_dir else None,
        forgotten=[name for name in _NOT_REMEMBERED if getattr(options, name) is not None],
    )


def _files(options: ReadOptions) -> dict[str, bytes]:
    return {name: Path(path).read_bytes() for name, path in options.files().items()}


def _refuse_another_reading(last: StartFlags, given: ReadOptions) -> None:
    earlier = ReadOptions(**{name: value for name, value in last.reading.items() if name in HELP})
    files = _files(given)
    for name in HELP:
        old, new = getattr(earlier, name), getattr(given, name)
        if new is None or (old is None and name in _MAY_BE_ADDED):
            continue
        if files.get(name, _meaning(given, name)) != last.files.get(name, _meaning(earlier, name)):
            how = f"without {_flag(name)}" if old is None else f"with {_flag(name)} {printable(old, 80)}"
            then = " as that file was then" if name in last.files else ""
            raise SettingError(
                f"the store's fragments were read {how}{then}, and {_flag(name)} {printable(new, 80)} would mix two "
                "readings in it; leave the flag out, or give a new --store, which reads the source anew"
            )


def _meaning(options: ReadOptions, name: str) -> Any:
    """A flag's value, whichever way it is spelled."""
    if name == "units":
        return options.unit(FEET), options.unit(PER_SECOND)
    return options.roles() if name == "columns" else getattr(options, name)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
