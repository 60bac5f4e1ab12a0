"""One reader for each file format. Nothing here unpickles, runs a formula or opens a second file."""
