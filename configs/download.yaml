defaults: [common, _self_]

zone: null        # a zone, a list, or a group: `europe`, `nyiso`, `australia`, `benchmark`
neighbours: null  # a list, or `bordering` (also `all`). They start three years back, and may fail
weather: null     # add dated weather forecasts; by default if the file has them
gas: null         # likewise `gas_price`, in Europe: EEX's Danish spot index in EUR/MWh, standing in for TTF
source: null      # a European zone's service; by default the file's, else `entsoe` given a token, else
                  # `energy_charts`
start: null       # the first day; by default a week before the stored prices end
end: null         # the last; by default tomorrow
base_url: null    # a mirror of every service
timeout: 60       # seconds per reply
