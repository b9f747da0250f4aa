"""From a file, a frame or an array to a table."""
