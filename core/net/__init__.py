"""Talking between processes: messages, addresses, keys and the connecting socket."""
