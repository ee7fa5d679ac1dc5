model: column
rule: variance
share: 0.02
factors:
  - {name: a, nominal: 2, percent: 25}
  - {name: b, low: 1, high: 3, nominal: 2.5}
  - {name: c, low: 0, high: 1}
constraints:
  - {increasing: [a, b]}
seed: 3
max_runs: 1
