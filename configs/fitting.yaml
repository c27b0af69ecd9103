# Shared by the commands that fit a model. `--cfg job` shows the model's settings, whose defaults its class holds.
defaults:
  - _self_
  - case: null     # AGFINN's inputs: 1, 2 or 3; by default the model's
  - trainer: auto  # `cpu`, `gpu`, or a GPU if there is one

zones: null        # markets of the data folder, or series of the files: a list, or `all`
neighbours: null   # zones as inputs alone: a list, `bordering` or `all`
days_ahead: 1      # delivery days per origin, up to 14
paths: 0           # joint scenarios, up to 10,000
peak: null         # hours on the market's clock; by default `[8,20]`, and `[7,23]` in the eastern US
below: []          # prices; each adds the chance of a strictly lower one, as `p_below_0`
above: []          # likewise, of a higher one
strict: false      # refuse inputs that fail a check on the days to forecast or the week before
output: null       # one more file for the forecasts: CSV, JSON, Parquet or XLSX; `-` prints JSON
output_step: null  # `output` holds means over so many minutes

seed: 0                    # of every random draw
validation_days: null      # by default 91; 182 for daily means, 730 for monthly. 0 for none, unless quantiles
                           # need them
quantile_method: combined  # or `conformal`, `qra`

trainer:
  threads: null     # by default the cores, shared among parallel jobs
  max_epochs: null  # a cap on the steps of every fit, for quick trials
