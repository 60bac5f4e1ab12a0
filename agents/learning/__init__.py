"""What a learning agent sees and does, in the environments and in a swarm."""
