"""MARC records: reading them, what they say of a title, and laying one over another."""
