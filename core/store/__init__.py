"""What is kept on disk: text files, logs, run folders and the result document."""
