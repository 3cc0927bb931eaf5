"""The one writer of an NDNP batch. The same input always gives the same bytes."""
