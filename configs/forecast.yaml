defaults:
  - common
  - data
  - fitting
  - model: ensemble   # a name from `epf models`
  - _self_
  - experiment: null  # a file of `configs/experiment`

months_ahead: null  # 1 to 24 whole calendar months; not in `serve`
futures: null       # a file of quotes for the months' curve to meet
profiles: []        # covariates or files that weight the price, for capture prices

day: null         # a date or `tomorrow`; by default the first whose prices are not complete. Not in `serve`
checkpoint: null  # a `model.ckpt` or its run folder, to go on from
window: null      # days of history in each fit; by default all
quantiles: true   # `true` for 0.05, the deciles and 0.95, or a list of levels
report: true      # write `report.html`
battery: null     # `null` for none; any key below adds one
what_if: null     # `what_if.wind_forecast=-20%` or `=+2000` adds the forecast after that change
