"""`run` fails, and leaves an earlier output alone, when a file or much of the input is lost."""

import pytest

from engine.batch.report import Observer
from engine.batch.run import Request, run
from engine.model.errors import InputError
from tests.io.samples import as_lines, document

LOSSES = {
    "rejected": lambda folder: (folder / "b.json").write_bytes(as_lines([document(9, x_position=[1])])),
    "unreadable": lambda folder: (folder / "b.parquet").write_bytes(b"PAR1\0" + bytes(99)),
    "dangling": lambda folder: (folder / "mount").symlink_to(folder / "gone"),
}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "raw").mkdir()
    (folder / "a.json").write_bytes(as_lines(document(10 * n, samples=20) for n in range(3)))
    (folder / "README.txt").write_text("Three cars.\n")
    (folder / "view.png").write_bytes(b"\x89PNG" + bytes(99))
    return folder


def test_a_readme_and_a_picture_are_no_loss(folder, tmp_path):
    report = run(Request(inputs=[str(folder)], out=tmp_path / "out.json"), Observer())
    assert report.trajectories == 3
    assert [read.units for read in report.read_as] == ["feet, seconds"]


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_needs_keep_going(folder, tmp_path, loss):
    LOSSES[loss](folder)
    (out := tmp_path / "out.json").write_text("earlier")
    with pytest.raises(InputError, match="--keep-going"):
        run(Request(inputs=[str(folder)], out=out), Observer())
    assert out.read_text() == "earlier"
    assert run(Request(inputs=[str(folder)], out=out, keep_going=True), Observer()).trajectories == 3
