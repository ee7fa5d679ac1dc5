"""Formats that have a specification. Each is recognised as a whole and has its own reader; see docs/formats.md."""
