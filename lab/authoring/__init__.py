"""Help with writing a scenario or a policy: starter files and `policy check`."""
