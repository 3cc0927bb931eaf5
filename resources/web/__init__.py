"""Other people's web servers: requests that go only where allowed, and batches fetched from them."""
