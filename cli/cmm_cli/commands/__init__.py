"""One module for each command. Its `main` takes the parsed flags, and returns the exit status."""
