# A seeded market built into the package.
name: simulated
days: null  # three years by default
step: null  # minutes, 60 by default
seed: null
issued: null  # forecasts of the covariates from so many days ahead
