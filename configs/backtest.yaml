defaults:
  - common
  - data
  - fitting
  - model: ensemble
  - _self_
  - experiment: null

months_ahead: null  # 1 to 24 whole calendar months, in place of days_ahead
futures: null       # a file of quotes that the months' curve is to meet
profiles: []        # covariates or files that weight the price, for capture prices

test_days: null    # by default the market's own
refit_every: null  # days between refits; by default the model's own, and 0 for never
window: null       # days of history in a refit; by default all of it
warm_start: true   # false makes every refit start from scratch
quantiles: true    # 0.05, the deciles and 0.95; or a list of levels; or false
report: true       # write report.html
battery:           # also initial, final, cycles, wear, fee and charge_power; or null
  power: 1.0       # MW
  capacity: 2.0    # MWh
  efficiency: 0.9
