# Put runs side by side. The market keys give newer prices for the folders of daily forecasts.
defaults:
  - common
  - data
  - _self_

runs: []       # run folders, a sweep's folder, CSVs of forecasts, newer prices. Bare paths go here
zones: null    # keep only these zones or markets
report: true
figures: true  # write the figures as PDF

battery:
  power: 1.0          # MW at the grid
  capacity: 2.0       # MWh
  efficiency: 0.9     # of a round trip, split evenly
  initial: 0.0        # MWh at the start, or `carry`, the default in `serve`
  cycles: null        # the most capacities discharged a day
  wear: 0.0           # the cost of each MWh sold
  final: null         # MWh at the end, by default `initial`; refused if out of reach
  fee: 0.0            # the cost of each MWh bought
  charge_power: null  # MW when charging; by default `power`
