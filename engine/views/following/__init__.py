"""Who followed whom, and what happened on the road, from finished trajectories."""
