"""The report's replay: the data that it needs, and the markup, style and script that show it."""
