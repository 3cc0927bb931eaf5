"""A real Solr on this machine, for trials and tests: its launcher, and the configuration it runs with."""
