"""A study's folder: which study it holds, and every finished run."""
