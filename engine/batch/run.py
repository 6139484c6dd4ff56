"""The job behind `stitchboard run`: files, folders or a collection in, one file out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from engine.batch.inputs import Input, file_input, stream_input
from engine.batch.job import BatchJob
from engine.batch.report import Observer, Report
from engine.batch.spool import scratch_folder
from engine.batch.steps import TaskSizes
from engine.errors import InputError, SettingError
from engine.formats.input_files import STDIN, input_files, is_pipe
from engine.formats.options import ReadOptions
from engine.formats.writing import check_output, join_parts, output_format, write_part
from engine.model import Trajectory
from engine.runtime.cluster import Cluster
from engine.runtime.workers import Workers, start_workers
from engine.settings import Settings
from engine.sources.mongodb.address import CollectionAddress, is_address

SMALL_INPUT = 4 << 20
"""Bytes that are done sooner than a worker has started."""


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: Sequence[str]
    out: Path
    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)
    collection: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    scratch: Path | None = None
    """Where the scratch folder goes. By default that is beside the output, where a cluster's workers see it too."""
    sizes: TaskSizes = field(default_factory=TaskSizes)


def run(request: Request, observer: Observer) -> Report:
    """Do the job. If it fails, any earlier output stays as it was."""
    suffix = output_format(request.out)
    if request.scheduler and request.workers:
        raise SettingError("--workers does not go with --scheduler: the cluster has its own workers")
    source, files = _input(request)
    check_output(request.out, files)
    small = bool(files) and source.size is not None and source.size < SMALL_INPUT
    with (
        scratch_folder(request.scratch or request.out.parent) as folder,
        _workers(request, small, [folder, *(file for file in files if not is_pipe(file))]) as workers,
    ):
        job = BatchJob(folder, request.settings, workers, observer, request.sizes)
        job.read(source)
        if not job.tracks:
            names = ", ".join(request.inputs[:3]) + (", ..." if len(request.inputs) > 3 else "")
            raise InputError(f"{names}: there is no usable fragment, so nothing was written")
        join_parts(request.out, job.reconstruct(partial(_write_part, suffix)))
    return job.report


def _input(request: Request) -> tuple[Input, list[Path]]:
    """The input, and the files among it."""
    if any(map(is_address, request.inputs)):
        if len(request.inputs) > 1:
            raise SettingError("a MongoDB address must be the only input")
        from engine.sources.mongodb.pages import count_documents, read_collection

        collection = CollectionAddress.at(request.inputs[0], request.collection)
        documents = read_collection(collection, request.options)
        return stream_input(documents, str(collection), count_documents(collection)), []
    if request.collection:
        raise SettingError("--collection goes with a mongodb:// address as the input")
    named = [Path(name).absolute() if request.scheduler and name != STDIN else Path(name) for name in request.inputs]
    files = input_files(named)
    return file_input(files, named, request.options, local=not request.scheduler), files


def _workers(request: Request, small: bool, shared: list[Path]) -> Workers:
    if request.scheduler:
        return Cluster(request.scheduler, shared)
    return start_workers(request.workers or (1 if small else None))


def _write_part(suffix: str, path: Path, trajectories: list[Trajectory]) -> None:
    write_part(path, suffix, trajectories)
