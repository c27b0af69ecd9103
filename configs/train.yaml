defaults:
  - common
  - data
  - fitting
  - model: agfinn
  - _self_
  - experiment: null

test_days: null   # by default the market's own
window: null      # days of history to fit on; by default all of it
quantiles: false  # true, or a list of levels
report: false     # write report.html
battery: null     # battery.power=1 values the forecasts; also the other battery keys of backtest
