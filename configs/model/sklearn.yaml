# Any scikit-learn regressor, with one row per slot of a day (an extra).
name: sklearn
