"""The outside world: catalogue, search index, storage, MARC sources and settings."""
