"""Steps that detect context, and add it to the graph as roots."""
