# @package _global_
# The interval autoregression as published: six hard states, five lags, forecasts snapped to a state.
defaults:
  - override /model: interval_ar

model:
  form: snapped
  difference: tested
  states: 6
  order: 5
  history: 396
