"""Write all that a comparison gives: its tables, their typeset forms, its figures and its page."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from epf_torch.evaluation.groups import ComparisonGroup
from epf_torch.evaluation.tables import write_tables
from epf_torch.report.typeset import write_typeset


def write_comparison(
    found: Sequence[ComparisonGroup],
    folder: Path,
    notes: Iterable[str] = (),
    *,
    report: bool = True,
    figures: bool = True,
) -> None:
    """Write the files of ``epf compare`` into ``folder``. ``notes`` are shown in the report."""
    write_tables(found, folder)
    write_typeset(found, folder)
    if figures:
        from epf_torch.report.comparison_plots import write_figures

        write_figures(found, folder)
    if report:
        from epf_torch.report.page import write_comparison_report

        write_comparison_report(folder / "report.html", found, notes)
