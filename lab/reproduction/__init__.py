"""Published tables, figures and claims, measured again."""
