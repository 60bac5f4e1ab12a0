"""The least power that meets every rate, with a proven lower bound."""
