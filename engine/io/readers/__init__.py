"""Reads fragments from documents, tables and workbooks. `reading` is the entry point."""
