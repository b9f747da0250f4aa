"""Tables of observations, and the statistics that methods take from them."""
