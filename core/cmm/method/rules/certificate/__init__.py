"""Finding factors that can be fixed together, and certifying them. docs/variance.md has the method."""
