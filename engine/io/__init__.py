"""Files and MongoDB: readers, writers, and the sources that a live engine follows."""
