# Do a run again, with the settings and the data that its folder holds.
defaults: [common, _self_]

run: null         # the run's folder
tolerance: 0.001  # forecasts must agree within this share of their mean
trust: false      # let the run's config import what it names as `_target_`
