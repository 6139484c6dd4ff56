"""What work runs on: compiled kernels, this machine, worker processes and Dask."""
