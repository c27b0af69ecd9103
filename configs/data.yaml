# Which market, and what of it. null leaves a key to the market or the file.
defaults:
  - _self_
  - market: null  # a name from `epf markets`. By default the model's paper's, else `isone`; `simulated` if
                  # that is missing

market:
  name: null           # set by `market=`
  path: null           # a file, folder or pattern, or a list. Bare paths go here
  series: null         # the price's zone, node, sheet or column. `DE/price_da` names both; `DE-AT-LU+DE-LU`
                       # joins two
  timezone: null       # the auction's clock, such as `Europe/Berlin`, and that of unmarked times
  dayfirst: null       # `true` if 01/02/2025 is 1 February
  decimal: null        # `point` or `comma`, for numbers like 1.234
  stamp: null          # whether times mark each interval's `start` or `end`
  time_column: null    # the column of delivery times
  file_timezone: null  # an ordinary table's clock, if not the auction's
  overlap: null        # keep the `first` or `last` of disagreeing prices
  max_megabytes: null  # the size limit for all files, unpacked
  start: null          # the first day to use
  end: null            # the last
  known: null          # the covariates that are known ahead: a list, or `all`
  ignore: null         # covariates to leave out
  roles: null          # what columns are, where names don't tell: `{dem:load,TTF:gas}`
  hindsight: false     # let in what was measured on the day to forecast
  gate: null           # when bids close on the day before; by default a named market's own, else 10:00
  holidays: null       # whose public holidays apply, such as `DE` or `AU-NSW`
  unit: null           # such as `EUR/MWh`
  published: null      # when columns or other zones' prices come out: `{wind_forecast:'18:00',gas:2}`
  earlier: null        # the column with an earlier market's price for the same delivery
  cap: null            # the highest possible price; by default found where prices pile up, `false` for none
  floor: null          # the lowest, likewise
  real_time: null      # `true` if prices come out interval by interval
