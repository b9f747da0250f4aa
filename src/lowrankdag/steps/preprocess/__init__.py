"""Steps that change the cells of a table, or their scale."""
