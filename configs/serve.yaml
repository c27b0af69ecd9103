# Keep a forecast fresh, and answer requests for it. EPF_SERVE_TOKEN in the environment sets a bearer token.
defaults:
  - forecast
  - _self_

host: 127.0.0.1
port: 8000
state: outputs/serve  # the folder of the model, the issues and their record
every: 15             # minutes between looks for new data
download: true        # false only watches the files; or keys of `epf download`, as in download.source=entsoe

hydra:
  run:
    dir: ${state}
  output_subdir: null
