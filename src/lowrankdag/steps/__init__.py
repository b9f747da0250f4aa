"""The remedies for measured tables. Each is a step from one dataset to the next."""
