"""The search index: Solr for a site, or SQLite FTS5 with no server, behind `base.SearchIndex`."""
