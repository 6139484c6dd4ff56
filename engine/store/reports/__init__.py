"""Read-only summaries that span several tables, for `status` and the console."""
