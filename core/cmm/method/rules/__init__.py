"""The rules that a job can name. Each composes parts of `morris` and `sobol`, and puts what they find into words.

`protocol` says what a rule is, and `registry` lists them.
"""
