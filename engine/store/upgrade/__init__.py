"""Everything that knows an earlier store format or an earlier method.

`migrations` lists what changed in each format, and `blobs` converts their blobs. `views` applies both, to show an old
store in the present format, and `rebuilding` writes that out. `frozen` protects the finished work of an earlier method,
and `sizes` recovers what format 1 did not store.
"""
