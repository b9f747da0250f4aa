"""The one model: its nodes, the rows that it is learned from, and its fitted mechanisms."""
