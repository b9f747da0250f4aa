"""Which way each edge points, and why."""
