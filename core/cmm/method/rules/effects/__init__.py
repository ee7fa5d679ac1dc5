"""What the rules that take elementary effects share: their checks, their rows and their words."""
