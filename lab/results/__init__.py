"""Reading a finished run: its result, logs, export and report."""
