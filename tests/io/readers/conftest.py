import pytest

from tests.io.samples import Reading


@pytest.fixture
def read(tmp_path):
    """Reads bytes or text from a file whose name says nothing of its format."""

    def call(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Reading(path, **options)

    return call
