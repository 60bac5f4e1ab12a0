"""The ways that people lay out gains and positions in rows and columns."""
