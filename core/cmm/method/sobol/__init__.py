"""The Sobol' method."""
