"""The driver behind `run`: reconstructs a finite input in constant memory, with no database.

`job` runs the phases in order (read, calibrate, link, rectify, write). They pass data through the scratch folder of
`spool`, and their tasks run in this process, in a local pool or on Dask.
"""
