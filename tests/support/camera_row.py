"""A plain road under four overlapping cameras, whose errors a test chooses. It is far quicker than the simulator."""

import numpy as np

from engine.lab.simulation.scenes import START
from engine.model.records import Fragment

VIEW, OVERLAP = 400.0, 50.0


def no_error(camera, t):
    return 0.0


def filmed(
    seconds, *, late=no_error, dx=no_error, dy=no_error, headway=5.0, directions=(1, -1), nodes="abcd", start=0.0
):
    """Fragments in order of true end, each named `vehicle/camera`. The errors are functions of camera and time."""
    rng, found = np.random.default_rng(0), []
    for direction in directions:
        for lane in range(2):
            for number, entry in enumerate(np.arange(start, start + seconds, headway)):
                speed, length = 65 + 20 * lane + rng.uniform(-1.5, 1.5), rng.uniform(13, 20)
                entry += rng.uniform(0, headway - 2)
                t = np.arange(entry, entry + VIEW * len(nodes) / speed, 0.1)
                x = (t - entry) * speed * direction + (direction < 0) * VIEW * len(nodes)
                for camera, node in enumerate(nodes):
                    seen = np.abs(x - (camera + 0.5) * VIEW) < (VIEW + OVERLAP) / 2
                    own, noise = t[seen], rng.normal(0, (0.5, 0.15), (seen.sum(), 2)).T
                    fragment = Fragment(
                        id=f"{direction:+}{lane}-{number}/{camera}",
                        timestamp=START + own + late(camera, own),
                        x=x[seen] + noise[0] + dx(camera, own),
                        y=direction * (12.0 + 12 * lane) + noise[1] + dy(camera, own),
                        length=length,
                        width=6.0,
                        direction=direction,
                        node=node,
                    )
                    found.append((own[-1], fragment))
    return [fragment for _, fragment in sorted(found, key=lambda pair: pair[0])]


def whole_share(chains):
    """The share of the fragments that lie in a chain with all of their vehicle's, and no other's."""
    groups = [{member.fragment.id for member in chain.members} for chain in chains]
    whole = [ids for ids in groups if len(ids) == 4 and len({name.partition("/")[0] for name in ids}) == 1]
    return 4 * len(whole) / sum(map(len, groups))
