# docs/keys.md explains every key.
defaults:
  - common
  - data
  - fitting
  - model: agfinn
  - _self_
  - experiment: null

test_days: null
window: null
quantiles: false
report: false
battery: null
