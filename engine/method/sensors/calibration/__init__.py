"""Estimates clock offsets and camera position errors from the traffic itself, and corrects fragments for them.

`gathering` reduces each fragment to a small record, its `evidence`. For each epoch of one minute, `measurement` finds
the clock offset between neighbouring nodes (`hand_offs`) and the position jump between neighbouring cameras (`edges`).
`levels` turns those differences into absolute errors, `calibration` gives each fragment its `adjustment`, and
`findings` reports the errors to the user.
"""
