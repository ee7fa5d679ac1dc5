model: mine           # its name in models.toml
factors: factors.csv  # or a spreadsheet, or a SALib file
rule: variance        # what can be fixed together, and Sobol' indices; calibrated tests each factor's size and shape
seed: 1
# share: 0.05         # the most of the variance that the fixed factors may account for
# precision: 0.02     # go on until every total index is known to ± this; add it later to carry on
# max_runs: 1000      # a budget; raise it later to carry on
# stochastic: true    # if the model is random: it then gets seed= as well
