"""Statistics over a study's networks."""
