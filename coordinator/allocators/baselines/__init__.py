"""Published allocators, and the plainest rivals."""
