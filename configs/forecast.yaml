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

day: null         # a date or tomorrow; by default the first day whose prices are not complete
checkpoint: null  # a model.ckpt or its run folder, in place of fitting anew
window: null      # days of history to fit on; by default all of it
quantiles: true   # 0.05, the deciles and 0.95; or a list of levels; or false
report: true      # write report.html
battery: null     # battery.power=2 battery.capacity=4 writes a schedule; also efficiency, initial (or carry),
                  # final, cycles, wear, fee and charge_power
what_if: null     # what_if.wind_forecast=-20% or =+2000 adds the forecast for a changed covariate
