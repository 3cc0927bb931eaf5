"""The catalogue. All SQL lives here, in functions that take a connection; a module a subject."""
