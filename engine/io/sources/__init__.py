"""Where live fragments come from: a watched directory or a MongoDB collection."""
