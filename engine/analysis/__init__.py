"""What is made from finished trajectories: time-space pictures, flow and density, loop detectors, and leaders."""

PICTURE_FORMATS = (".png", ".svg", ".pdf")
