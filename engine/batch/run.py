"""The job behind `stitchboard run`: files, folders or a collection in, one file or data set out."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from engine.batch.calibrate_phase import calibrate
from engine.batch.inputs import Chunk, Input, SourcedItem, file_input, stream_input
from engine.batch.job import BatchJob
from engine.batch.read_phase import spool_input
from engine.batch.report import Observer, Report
from engine.batch.spool import scratch_folder
from engine.batch.steps import TaskSizes
from engine.batch.write_phase import Output
from engine.io.correction_files import read_corrections
from engine.io.input_files import STDIN, input_files, is_pipe
from engine.io.output_files import check_output, output_format
from engine.io.own_results import without_own_results
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.roads.finding import with_road, with_road_from
from engine.io.sources.mongodb.address import CollectionAddress, is_address
from engine.io.writers.data_sets import check_data_set, place_data_set
from engine.io.writers.writing import join_parts, write_part, write_trajectories
from engine.method.warm_up import warm_up
from engine.model.errors import InputError, SettingError
from engine.model.records import Trajectory
from engine.model.settings import Settings
from engine.protocol.estimates import Estimates
from engine.runtime.cluster import Cluster
from engine.runtime.workers import Workers, start_workers

SMALL_INPUT = 4 << 20
"""Bytes that are done sooner than a worker has started."""


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: Sequence[str]
    out: Path
    data_set: bool = False
    """Whether `out` is a folder, for a Parquet file of each part."""
    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)
    collection: str | None = None
    corrections: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    scratch: Path | None = None
    """Where the scratch folder goes. By default that is beside the output, where a cluster's workers see it too."""
    keep_going: bool = False
    """Whether to write a result although a file, or over a tenth of the input, cannot be read."""
    sizes: TaskSizes = field(default_factory=TaskSizes)


class Given(NamedTuple):
    """The input that a user named."""

    source: Input
    files: list[Path]
    names: str

    @property
    def small(self) -> bool:
        return bool(self.files) and self.source.size is not None and self.source.size < SMALL_INPUT


def run(request: Request, observer: Observer) -> Report:
    """Do the job. If it fails, any earlier output stays as it was."""
    if not request.data_set:
        output_format(request.out)
    if request.scheduler and request.workers:
        raise SettingError("--workers does not go with --scheduler: the cluster has its own workers")
    corrections = read_corrections(request.corrections) if request.corrections else []
    options = replace(request.options, time_zone=request.settings.time_zone)
    given = open_input(request.inputs, request.collection, options, local=not request.scheduler)
    check = check_data_set if request.data_set else check_output
    check(request.out, [*given.files, *filter(None, [request.corrections]), *request.options.files().values()])
    with (
        scratch_folder(request.scratch or request.out.parent) as folder,
        _workers(request, given.small, [folder, *(file for file in given.files if not is_pipe(file))]) as workers,
    ):
        job = BatchJob(folder, request.settings, workers, observer, request.sizes)
        job.read(given.source, corrections)
        if not job.report.usable:
            lost = job.report.losses.files
            cause = f"{given.names}: there is no usable fragment, so nothing was written"
            raise InputError(f"{cause}; {lost[0]}" if lost else cause, lost[0].flag if lost else None)
        if not request.keep_going:
            job.report.losses.check(job.report.received)
        _write(request, job.reconstruct(), job.report)
    return job.report


def estimate(given: Given, settings: Settings, workers: int | None, observer: Observer) -> Estimates:
    """What calibration finds in the input, even with `calibrate=off`. Nothing is reconstructed."""
    settings, report = settings.updated({"calibrate": "on" if settings.calibrate == "on" else "report"}), Report()
    with scratch_folder(None) as folder, start_workers(workers or (1 if given.small else None)) as pool:
        warm_up(observer.compiling, pool)
        rows, blocks = spool_input(given.source, folder, settings, pool, report, observer)
        if not len(rows):
            raise InputError(f"{given.names}: there is no usable fragment")
        return calibrate(folder, rows, blocks, pool, report).newest()


def open_input(inputs: Sequence[str], collection: str | None, options: ReadOptions, *, local: bool = True) -> Given:
    """Unless it is `local`, other machines read the files."""
    names = ", ".join(inputs[:3]) + (", ..." if len(inputs) > 3 else "")
    if any(map(is_address, inputs)):
        if len(inputs) > 1:
            raise SettingError("a MongoDB address must be the only input")
        from engine.io.sources.mongodb.pages import count_documents, read_collection

        address = CollectionAddress.at(inputs[0], collection)
        options, info = with_road_from(options, partial(read_collection, address), str(address)), FileInfo()
        documents = read_collection(address, options, info)
        return Given(stream_input(documents, str(address), count_documents(address), info), [], str(address))
    if collection:
        raise SettingError("--collection goes with a mongodb:// address as the input")
    named = [Path(name) if local or name == STDIN else Path(name).absolute() for name in inputs]
    files, notes = without_own_results(input_files(named, options.files().values()))
    portions, size = file_input(files, named, with_road(options, files), local=local)
    noted = [Chunk([SourcedItem(note, note.source) for note in notes], 0)] if notes else []
    return Given(Input(itertools.chain(portions, noted), size), files, names)


def _workers(request: Request, small: bool, shared: list[Path]) -> Workers:
    if request.scheduler:
        return Cluster(request.scheduler, shared)
    return start_workers(request.workers or (1 if small else None))


def _write(request: Request, output: Output, report: Report) -> None:
    """Workers write the parts of a data set, or of a text. One Parquet file has only one writer, which is here."""
    known = [request.settings]
    if request.data_set:
        place_data_set(request.out, output.files(partial(_write_part, ".parquet", known)))
    elif (suffix := output_format(request.out)) == ".parquet":
        began = time.process_time()
        write_trajectories(request.out, output.trajectories(), known)
        report.spent({"write": time.process_time() - began})
    else:
        join_parts(request.out, output.files(partial(_write_part, suffix, known)))


def _write_part(suffix: str, known: list[Settings], path: Path, trajectories: list[Trajectory]) -> None:
    write_part(path, suffix, trajectories, known)
