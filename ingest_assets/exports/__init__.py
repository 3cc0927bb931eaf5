"""Exporting titles as MARC, for a library's discovery system."""
