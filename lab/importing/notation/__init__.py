"""How people write numbers, times, units and the names of axes and columns."""
