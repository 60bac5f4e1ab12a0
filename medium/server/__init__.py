"""The medium process: the sockets and sessions around the simulation."""
