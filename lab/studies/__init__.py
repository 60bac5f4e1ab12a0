"""Monte Carlo studies: sweeps, and the reproduction of the paper."""
