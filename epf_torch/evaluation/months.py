"""Score the monthly means of ``months_ahead``, beside last month's mean, the grey model and the futures."""

import pandas as pd

from epf_torch.evaluation.run import central_intervals

LEAST_PRICED = 0.96  # a month that lacks more than a day is not scored
# The other forecasts that ``months.csv`` may hold, and their labels.
RIVALS = {
    "naive": "last month's mean",
    "grey_pso": "grey_pso",
    "futures": "futures",
    "without_futures": "without futures",
}


def month_errors(months: pd.DataFrame, block: str = "base") -> pd.DataFrame:
    """The MAE of the forecast and of each rival by ``lead``, and the share within the 90% interval.

    A rival that lacks some of a lead's months has none, so that each row compares the same months.
    """
    rows = months[(months["block"] == block) & months["actual"].notna()]
    errors = rows.filter(["forecast", *RIVALS]).sub(rows["actual"], axis=0).abs()
    if interval := central_intervals(rows).get(90):
        errors["coverage_90"] = rows["actual"].between(*(rows[name] for name in interval)) * 1.0
    return errors.groupby(rows["lead"]).mean(skipna=False).dropna(axis=1, how="all")


def capture_errors(months: pd.DataFrame) -> pd.DataFrame:
    """The mean absolute error of each profile's capture rate, by ``lead``."""
    rows = months.reindex(columns=["block", "lead", "forecast_rate", "actual_rate"]).dropna()
    errors = (rows["forecast_rate"] - rows["actual_rate"]).abs()
    return errors.groupby([rows["lead"], rows["block"]]).mean().unstack().add_suffix("_rate")


def month_figures(months: pd.DataFrame) -> dict[str, float]:
    """What ``metrics.json`` holds of the months: means over the leads, and the errors of each lead."""
    errors = pd.concat([month_errors(months), capture_errors(months)], axis=1)
    names = {"forecast": "months_mae", "coverage_90": "months_coverage_90"}
    names |= {name: f"months_{name}_mae" for name in RIVALS}
    errors.columns = [names.get(name, f"{name}_mae") for name in errors]
    by_lead = {f"{name}_lead_{lead}": error for (lead, name), error in errors.stack().dropna().items()}
    return errors.mean(skipna=False).dropna().to_dict() | by_lead
