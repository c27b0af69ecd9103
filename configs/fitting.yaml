# Shared by the commands that fit a model. `--cfg job` shows the model's settings, whose defaults its class holds.
defaults:
  - _self_
  - case: null
  - trainer: auto

zones: null       # several markets of the data folder, or series of the files: a list, or all
neighbours: null  # other zones as inputs: a list, bordering or all
days_ahead: 1     # delivery days per origin, up to 14
paths: 0          # joint scenarios, which also give blocks
peak: null        # the peak block's hours; by default [8,20], and [7,23] in the eastern US
below: []         # prices for which to give the chance of a lower one
above: []
strict: false     # refuse inputs that fail a check on the last seven days or the days to forecast
output: null      # one more place for the forecasts: .csv, .json, .parquet or .xlsx
output_step: null # minutes: output holds means over so many

seed: 0
validation_days: null      # days forecast before the first scored one: 91, or more for daily and monthly means
quantile_method: combined  # or conformal, or qra

trainer:            # and any argument of Lightning's Trainer, as in +trainer.precision=bf16-mixed
  threads: null     # by default the cores, shared among a sweep's parallel jobs
  max_epochs: null  # a cap on the steps of every fit, for quick trials
