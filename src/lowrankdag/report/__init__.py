"""A result in words, as a picture and as a page."""
