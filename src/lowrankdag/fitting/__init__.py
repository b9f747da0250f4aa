"""From a dataset and a method to a fitted model: one path, whatever context the dataset has."""
