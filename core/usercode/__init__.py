"""Loading users' policies and allocators, and knowing which files they consist of."""
