"""Running users' code in our processes: loading it, and its limits on time and resources."""
