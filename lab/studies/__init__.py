"""Monte Carlo studies: many runs, their journal, summary and plots."""
