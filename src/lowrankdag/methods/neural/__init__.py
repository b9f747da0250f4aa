"""GraN-DAG, NOTEARS-MLP and DAG-GNN, with their low-rank forms, on one JAX trainer."""
