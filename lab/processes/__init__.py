"""Starting child processes, and ending them with their owner."""
