# Which market, and what of it. null leaves a key to the market or the file.
defaults:
  - _self_
  - market: null

market:
  name: null
  path: null       # a file, folder or pattern, or a list of them
  series: null     # which zone or column holds the price
  timezone: null   # the auction's clock, such as Europe/Berlin
  dayfirst: null   # whether 01/02/2025 is 1 February
  decimal: null    # point or comma, if numbers like 1.234 leave it open
  stamp: null      # whether a table's times mark the start or the end of intervals
  time_column: null    # the column of delivery times, if there are several
  file_timezone: null  # the clock of a table's times, if it is not the auction's
  overlap: null    # where files disagree on a price, keep the first or the last
  max_megabytes: null  # the size limit for all files together, unpacked
  start: null      # the first and last day of data to use
  end: null
  known: null      # the covariates known the day before: a list, or all
  ignore: null     # covariates to leave out
  roles: null      # what columns are, where their names don't tell: {dem:load,TTF:gas}
  hindsight: false # let measured covariates of the target day in
  gate: null       # when bids close on the day before; by default a named market's own, else '10:00'
  holidays: null   # whose public holidays apply, such as DE or AU-NSW
  unit: null
  published: null  # when covariates or other zones' prices come out: {wind_forecast:'18:00',ch:'11:10',gas:2}
  earlier: null    # the column with an earlier market's price for the same delivery, out before the gate
  cap: null        # the market's price limits; by default found where prices pile up, and false for none
  floor: null
  real_time: null  # true if prices come out interval by interval, as AEMO's do
