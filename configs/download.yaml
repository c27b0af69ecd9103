defaults: [common, _self_]

zone: null        # de_lu, isone, nyiso_nyc, nsw, epf_np...; a group (europe, nyiso, australia, benchmark); a list
neighbours: null  # more zones, which may fail without an error: a list, or bordering
weather: null     # Open-Meteo's forecasts with their issue times; by default only for zones that have them
gas: null         # Denmark's gas price as a covariate; by default only for zones that have it
source: null      # entsoe, energy_charts or energinet; by default the file's, else entsoe if ENTSOE_TOKEN is set
start: null       # the first day; by default a week before the stored prices end
end: null         # the last day; by default tomorrow
base_url: null    # a mirror's address, in place of the service's
timeout: 60       # the seconds that one reply may take
