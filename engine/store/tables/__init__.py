"""The SQL that reads and writes each table, grouped by what is stored."""
