"""Reads tables of one row a sample. Everything here may import pyarrow."""
