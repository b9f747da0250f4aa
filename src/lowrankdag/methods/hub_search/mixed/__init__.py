"""Hub search on tables with categories."""
