"""Keeping the search index in line with the catalogue."""
