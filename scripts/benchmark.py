"""Measure accuracy, intervals and cost, and rewrite the sections of docs/benchmark.md.

Needs a checkout with its history, and the `benchmark`, `chronos` and `neuralforecast` extras. EPF_DATA_DIR
must hold the five epf_* markets, de_lu, de_lu_15min, ch, the zones of Europe as europe/*.csv and the
benchmark's published forecasts as published/epf_*.csv. A measurement that is already in the output folder is
kept, so a stopped run goes on; delete the folder to measure anew.
"""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "benchmark.md"
_MARK = re.compile(r"^<!-- benchmarks/(\w+)\.py -->\n", re.MULTILINE)


def sections() -> list[str]:
    """The modules of ``benchmarks`` that the page names, each in a comment above its part."""
    return _MARK.findall(PAGE.read_text(encoding="utf-8"))


def with_section(page: str, name: str, text: str) -> str:
    """``page`` with ``text`` in place of one module's part."""
    parts = _MARK.split(page)
    bodies = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text}
    marked = [f"<!-- benchmarks/{key}.py -->\n\n{body.strip()}\n" for key, body in bodies.items()]
    return parts[0] + "\n".join(marked)


def main() -> None:
    """Run the measurements that are missing, and write each section as soon as it is complete."""
    parser = argparse.ArgumentParser(description=__doc__)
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
