model: clinic
name: walk-in clinic
stochastic: true
seed: 1
factors:
  - {name: arrivals_per_hour, low: 6, high: 9}
  - {name: treatment_minutes, distribution: norm, parameters: {loc: 12, scale: 1.5}}
  - {name: registration_minutes, low: 1, high: 3}
  - {name: walk_minutes, low: 0.5, high: 1}
  - {name: doctors, low: 3, high: 5, integer: true}
  - {name: clerks, low: 2, high: 3, integer: true}
  - {name: order, choices: [first come, shortest first]}
tests:
  total: {negligible: 0.5, important: 1.5}  # minutes
