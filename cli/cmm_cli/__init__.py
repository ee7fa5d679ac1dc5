"""The `cmm` command: the one place where the parts are wired together."""
