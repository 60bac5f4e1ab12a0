"""The slot engine and the record of its run, with no sockets or processes."""
