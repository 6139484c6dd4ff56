"""Everything that knows an earlier store format, and brings it to the present one."""
