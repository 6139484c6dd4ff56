"""Data on a map: the road's centre line, from a file or from the traffic, and positions measured along it."""
