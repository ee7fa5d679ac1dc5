model: amplifier
name: transistor amplifier
factors: factors.csv
seed: 1
