"""What the rules with sequential tests share: their checks, their report and their words."""
