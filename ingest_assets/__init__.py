"""Dagster definitions, the work behind them, and the command line. Importing this imports nothing."""
