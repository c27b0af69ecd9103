# docs/keys.md explains every key.
defaults:
  - common
  - data
  - fitting
  - model: ensemble
  - _self_
  - experiment: null

months_ahead: null
futures: null
profiles: []

test_days: null    # by default the market's own, else a quarter of the history, at most 364
refit_every: null  # days between refits; by default the model's, 0 for never
window: null
warm_start: true   # `false` refits from scratch. That, and `window`, are much slower
quantiles: true
report: true
battery:
  power: 1.0
  capacity: 2.0
  efficiency: 0.9
