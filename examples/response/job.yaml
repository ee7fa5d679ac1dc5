model: response
name: an amplifier's response to a pulse
factors: ../amplifier/factors.csv
rule: variance
aggregate: true
seed: 1
