# LightGBM's boosted trees, with one row per slot of a day (an extra).
name: lightgbm
