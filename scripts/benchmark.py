"""Measure accuracy, intervals and cost, and rewrite the sections of docs/benchmark.md.

Needs the `benchmark`, `chronos` and `neuralforecast` extras. A measurement that is already in the output
folder is kept, so a stopped run goes on; delete the folder to measure anew.

EPF_DATA_DIR must hold the downloads that the page lists, the named markets isone, nsw and n2ex, and these
CSV files, each with a column `timestamp`:

published/epf_*.csv     price, lear_ensemble and dnn_ensemble, from jeslago/epftoolbox
finland/prices.csv      price, from 2022
finland/forecasts.csv   each morning's wind and temperature forecasts with `issued`, and
finland/live.csv        `lead` and `forecast` without VAT, both from vividfog/nordpool-predict-fi's history
later/*.csv             price and day_ahead_price: de_lu_intraday and nl_intraday (Nord Pool's first intraday
                        auction), and ercot_north_real_time
forward/fuels.csv       daily closes of TTF's front month and of carbon
forward/futures_es.csv  OMIP's Spanish quotes, in the layout of docs/months.md
"""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "benchmark.md"
_MARK = re.compile(r"^<!-- benchmarks/(\w+)\.py -->\n", re.MULTILINE)
_END = "<!-- end of the measured sections -->\n"


def sections() -> list[str]:
    """The modules of ``benchmarks`` that the page names, each in a comment above its part."""
    return _MARK.findall(PAGE.read_text(encoding="utf-8"))


def with_section(page: str, name: str, text: str) -> str:
    """``page`` with ``text`` in place of one module's part."""
    measured, end, rest = page.partition(_END)
    parts = _MARK.split(measured)
    bodies = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text}
    marked = [f"<!-- benchmarks/{key}.py -->\n\n{body.strip()}\n" for key, body in bodies.items()]
    return parts[0] + "\n".join([*marked, end + rest])


def main() -> None:
    """Run the measurements that are missing, and write each section as soon as it is complete."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--folder", type=Path, default=ROOT / "outputs" / "benchmark")
    parser.add_argument("--only", default="", help=f"a pattern for some of: {', '.join(sections())}")
    arguments = parser.parse_args()
    chosen = [name for name in sections() if re.search(arguments.only, name)]
    if not chosen:
        parser.error(f"No section matches {arguments.only}.")

    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from epf_torch.storage import write_text

    for name in chosen:
        text = import_module(f"benchmarks.{name}").section(arguments.folder)
        write_text(PAGE, with_section(PAGE.read_text(encoding="utf-8"), name, text))
        print(f"measured {name}", flush=True)


if __name__ == "__main__":
    main()
