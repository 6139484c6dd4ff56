"""The fast solver against the sparse cvxopt model, on the same programs, by CPU time.

python -m benchmarks.solver [FILE]
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import engine
from engine.lab.simulation.scenes import Scenario, simulate
from engine.lab.tuning.search import spread
from engine.method.assembly.assemble import observed
from engine.method.assembly.chain import Chain
from engine.method.in_memory import link_fragments
from engine.method.rectification.axes import program_of
from engine.method.rectification.cvxopt_solver import solve_sparse
from engine.method.rectification.fast import solve_fast
from engine.method.rectification.smoothing import smooth
from engine.method.warm_up_job import rehearse_rectifying
from engine.runtime.machine import pin_threads

_REPEATS = 5
"""The fast solver is too quick to time in one go."""


class SolverComparison(NamedTuple):
    programs: int
    ticks: int
    """Of the programs that cvxopt solved. Only those are timed and compared."""
    fast_s: float
    cvxopt_s: float
    worst_excess: float
    """The most by which the fast solver's objective is above cvxopt's, as a share of it. Infinite if it failed."""
    cvxopt_failures: int

    @property
    def ratio(self) -> float:
        return self.cvxopt_s / self.fast_s

    @property
    def no_worse(self) -> bool:
        """Whether each objective is at most cvxopt's, to a tenth of cvxopt's own tolerance."""
        return self.worst_excess <= 1e-7

    def __str__(self) -> str:
        return (
            f"{self.ratio:.0f} times as fast as cvxopt: {self.fast_s / self.ticks * 1e6:.3f} against "
            f"{self.cvxopt_s / self.ticks * 1e6:.1f} µs a tick, on {self.programs} programs of {self.ticks:,} ticks\n"
            f"objective at worst {self.worst_excess:+.1e} of cvxopt's, which failed on {self.cvxopt_failures} more"
        )


def compare_solvers(chains: Sequence[Chain], vehicles: int = 64) -> SolverComparison:
    """Solve both axes of up to `vehicles` of `chains` with each solver."""
    chosen = [observed(chain) for chain in spread(chains, vehicles)]
    offered = [program_of(vehicle, smooth(vehicle, axis), axis) for vehicle in chosen for axis in "xy"]
    programs, objectives, cvxopt_s = [], [], 0.0
    for program in offered:
        began = time.thread_time()
        if (x := solve_sparse(program)) is not None:
            cvxopt_s += time.thread_time() - began
            programs.append(program)
            objectives.append(program.objective(x))
    rehearse_rectifying()
    began = time.thread_time()
    for _ in range(_REPEATS):
        solutions = solve_fast(programs)
    fast_s = (time.thread_time() - began) / _REPEATS
    worst_excess = max(
        float("inf") if x is None else (program.objective(x) - theirs) / (theirs + 1e-3)
        for program, x, theirs in zip(programs, solutions, objectives, strict=True)
    )
    ticks = sum(program.ticks for program in programs)
    return SolverComparison(len(programs), ticks, fast_s, cvxopt_s, worst_excess, len(offered) - len(programs))


def main() -> None:
    parser = argparse.ArgumentParser(description="The fast solver against the sparse cvxopt model.")
    parser.add_argument("input", nargs="?", type=Path, help="fragments; by default, simulated stop-and-go traffic")
    parser.add_argument("--vehicles", type=int, default=64, help="how many vehicles to solve")
    arguments = parser.parse_args()
    pin_threads()
    fragments = engine.read(arguments.input) if arguments.input else simulate(Scenario(duration=180)).fragments
    print(compare_solvers(link_fragments(fragments, engine.Settings()).chains, arguments.vehicles))


if __name__ == "__main__":
    main()
