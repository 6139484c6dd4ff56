"""What is made from finished trajectories: time-space pictures, and flow, density and speed."""

PICTURE_FORMATS = (".png", ".svg", ".pdf")
