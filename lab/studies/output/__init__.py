"""A study's statistics as figures and tables."""
