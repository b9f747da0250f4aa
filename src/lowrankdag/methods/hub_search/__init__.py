"""Hub search: a search over causal orders, under a prior that has learned where the hubs are."""
