"""The Morris method."""
