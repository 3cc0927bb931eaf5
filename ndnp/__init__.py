"""The formats of an NDNP delivery and the records they yield. No Dagster, database or network."""
