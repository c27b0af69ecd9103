# The coming months hour by hour, from prices, weather and fuels.
name: forward_curve
