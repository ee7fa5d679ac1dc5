"""Dakota's input files: the syntax, the study that says which variables are active, and the variables as factors."""
