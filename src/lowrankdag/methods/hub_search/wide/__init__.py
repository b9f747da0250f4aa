"""Hub search for wide tables: each variable chooses among a short list of candidate parents."""
