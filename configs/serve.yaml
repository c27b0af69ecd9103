# Keep a forecast fresh, and answer requests for it. EPF_SERVE_TOKEN in the environment sets a bearer token.
defaults:
  - forecast
  - _self_

host: 127.0.0.1       # the address to listen on. There is no TLS
port: 8000            # 0 takes a free one
state: outputs/serve  # the folder of the model and the store; one for each service
every: 15             # minutes between looks for new data. One more falls 20 minutes before the gate
download: true        # `false` only watches the files. `download.KEY` sets `source`, `weather`, `gas`,
                      # `start`, `base_url` or `timeout`

hydra:
  run:
    dir: ${state}
  output_subdir: null
