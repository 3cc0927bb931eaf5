"""Benchmarks of whole commands. Each target is a ratio between figures from one run."""
