"""Draws docs/emergency-stop.png: one simulated emergency stop, with its samples, its truth and our result.

python -m benchmarks.emergency_stop
"""

import numpy as np
from matplotlib.figure import Figure

import engine
from benchmarks.pages import ROOT
from engine.lab.simulation.damage import Damage
from engine.lab.simulation.scenes import Scenario, simulate
from engine.lab.simulation.unusual import STOPS
from engine.model.records import Floats, id_text

_STOP = STOPS[0]
_BEFORE_S, _AFTER_S = 7.0, 6.0
"""The time that is shown around the moment of rest."""
_SIGMAS_95 = 1.96


def main() -> None:
    scenario = Scenario(duration=40, westbound=None, unusual=True)
    scene = simulate(scenario, Damage(overpasses=0))
    (truth,) = (one for one in scene.truth if one.id == f"{_STOP.name}1")
    fragments = [one for one in scene.fragments if scene.key[id_text(one.id)] == truth.id]
    names = {id_text(one.id) for one in fragments}
    result = max(engine.reconstruct(scene.fragments), key=lambda one: len(names & set(map(id_text, one.fragment_ids))))
    assert result.x_sigma is not None
    assert result.speed_sigma is not None

    rest = scenario.start + _STOP.time
    ends = np.array([-_BEFORE_S, _AFTER_S])
    steady = np.polynomial.Polynomial.fit(ends, np.interp(ends + rest, truth.timestamp, truth.x), 1)

    def shown(stamps: Floats, *series: Floats) -> list[Floats]:
        within = (stamps - rest >= ends[0]) & (stamps - rest <= ends[1])
        return [values[within] for values in (stamps - rest, *series)]

    def motion(stamps: Floats, x: Floats) -> list[Floats]:
        speed = np.gradient(x, time := stamps - rest)
        return shown(stamps, x - steady(time), speed, np.gradient(speed, time))

    true_time, *true = motion(truth.timestamp, truth.x)
    time, *found = motion(result.timestamp, result.x)
    _, *sigmas = shown(result.timestamp, result.x_sigma, result.speed_sigma)
    sample_time, sample_x = np.concatenate([shown(one.timestamp, one.x) for one in fragments], axis=1)

    figure = Figure(figsize=(7, 7.5), layout="constrained")
    position, error, speed, acceleration = figure.subplots(4, sharex=True)
    true_x, true_at_samples = (np.interp(rest + t, truth.timestamp, truth.x) - steady(t) for t in (time, sample_time))
    samples = sample_x - steady(sample_time)
    panels = (
        (position, "Position less a\nsteady drive, ft", true[0], found[0], sigmas[0], samples),
        (error, "Position less\nthe truth, ft", 0 * true[0], found[0] - true_x, sigmas[0], samples - true_at_samples),
        (speed, "Speed, ft/s", true[1], found[1], sigmas[1], None),
        (acceleration, "Acceleration, ft/s²", true[2], found[2], None, None),
    )
    for axes, label, true_values, values, sigma, dots in panels:
        if dots is not None:
            axes.plot(sample_time, dots, ".", color="gray", markersize=3, label="Samples")
        axes.plot(true_time, true_values, "--", color="black", linewidth=1, label="Truth", zorder=3)
        axes.plot(time, values, color="C0", label="Result")
        if sigma is not None:
            band = _SIGMAS_95 * sigma
            axes.fill_between(time, values - band, values + band, color="C0", alpha=0.25, label="95% error band")
        axes.set(ylabel=label, xlim=tuple(ends))
    position.legend()
    acceleration.set(xlabel="Seconds since the car came to rest")
    figure.savefig(ROOT / "docs" / "emergency-stop.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
