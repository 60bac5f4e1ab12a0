"""The built-in policies, and the parts they share."""
