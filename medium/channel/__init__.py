"""Channel models: the gains between links, still or moving."""
