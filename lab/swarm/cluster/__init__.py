"""Starting a swarm's links on the workers of a Dask cluster."""
