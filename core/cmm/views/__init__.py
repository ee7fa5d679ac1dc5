"""The status document as words, tables, figures and pages."""
