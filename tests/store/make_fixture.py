"""Makes the small store of the present format that later releases must open: `python -m tests.store.make_fixture`.

Once a format has been released, its file stays as it is, and a new format adds a file of its own.
"""

import lzma
import tempfile
from pathlib import Path

from engine.live.core import orders
from engine.model.records import Problem
from engine.store.database import DATABASE
from engine.store.schema import FORMAT
from tests.live.rig import BRIEF, Rig, stream

FOLDER = Path(__file__).parent / "fixtures"
WORKED = [*stream(0, 100), *stream(5, 100, "n2", x=300.0)]
"""Ten vehicles, each seen by two nodes."""
QUEUED = stream(100, 120)


def main():
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder), BRIEF)
        rig.deliver([*WORKED, WORKED[0]], problems={b"1": Problem("rejected", "feed", "line 22", "no x_position")})
        rig.settle()
        rig.order(orders.change_settings, {"lambda2": 5}, ())
        rig.order(orders.rerun, (), None, None)
        rig.settle()
        rig.order(orders.pause, ["n1/eb"])
        rig.deliver(QUEUED, positions={"example": b"1"})
        rig.db.close()
        FOLDER.mkdir(exist_ok=True)
        (FOLDER / f"format{FORMAT}.db.xz").write_bytes(lzma.compress(Path(folder, DATABASE).read_bytes()))


if __name__ == "__main__":
    main()
