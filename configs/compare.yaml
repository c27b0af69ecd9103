# Put runs side by side. The market keys give newer prices for the folders of daily forecasts.
defaults:
  - common
  - data
  - _self_

runs: []      # run folders, a sweep's folder, CSVs of forecasts, a newer price file
zones: null   # keep only these zones or markets: [a,b]
report: true  # write report.html
figures: true # write the figures as PDF

battery:          # battery=null leaves it out
  power: 1.0      # MW
  capacity: 2.0   # MWh
  efficiency: 0.9 # of a round trip
  initial: 0.0    # MWh at the start of each day, or carry
  cycles: null    # the most full cycles a day
  wear: 0.0       # the cost of each MWh fed in
  final: null     # MWh at the end of each day; by default initial
  fee: 0.0        # the cost of each MWh bought
  charge_power: null # MW when charging; by default power
