import subprocess
import sys
from pathlib import Path

import numba

from engine.method import warm_up_job as rehearsal
from engine.method.warm_up import COMPILING, warm_up

SAMPLE = Path(__file__).parents[2] / "sample_data" / "fragments.json"
AFTER_WARMING = """
import sys
from numba.core import event
import engine
from engine.method.warm_up import warm_up

warm_up()
kernels = lambda: {
    (name, signature)
    for module in list(sys.modules.values()) if module.__name__.startswith("engine.")
    for name, value in vars(module).items() if hasattr(value, "py_func") for signature in value.signatures
}
warmed = kernels()
with event.install_recorder("numba:compile") as compiled:
    engine.write(sys.argv[2], engine.reconstruct(engine.read(sys.argv[1])))
print(kernels() - warmed or len(compiled.buffer))
"""


def test_compiling_is_announced_only_when_it_happens(monkeypatch):
    fresh = numba.njit(lambda value: value + 1)
    monkeypatch.setattr(rehearsal, "rehearse", lambda: fresh(1))
    announced = []
    for _ in range(2):
        warm_up(lambda news: announced.append((news, len(fresh.signatures))))
    assert announced == [(COMPILING, 0)]
    assert len(fresh.signatures) == 1


def test_a_job_needs_no_kernel_that_warming_missed(tmp_path):
    arguments = [sys.executable, "-c", AFTER_WARMING, SAMPLE, tmp_path / "out.csv"]
    assert subprocess.run(arguments, stdout=subprocess.PIPE, text=True).stdout == "0\n"
