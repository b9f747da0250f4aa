"""Tables, graphs and knowledge, into and out of files."""
