# A seeded market built into the package.
name: simulated
days: null    # with `simulated`: its length, by default three years
step: null    # its minutes per interval, by default 60
seed: null    # its seed
issued: null  # how many days ahead its covariates are forecast
