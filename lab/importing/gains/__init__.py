"""From a labelled array or a table to the gains between links, whatever the format was."""
