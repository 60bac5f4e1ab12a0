"""Monte Carlo studies: `sweep`, and the workers that do its runs. Its other parts are in the folders."""
