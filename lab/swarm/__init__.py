"""Running a swarm on real processes, and reaching one that runs."""
