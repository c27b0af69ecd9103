"""Headers whose dates or times of day a spreadsheet has saved as plain numbers."""

import re

import numpy as np

from epf_torch.io.parsing.spelling import FEWEST_HOURS, SERIAL_OF_1970, is_date, is_number

_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")  # 1982 to 2091
_FRACTION = re.compile(r"[01](?:[.,]0*)?|0[.,]\d+")
_LONGEST_STEP = 31  # days between two columns


def with_serials_spelled(row: list[str]) -> list[str]:
    """A header with its serial dates or fractions of a day in writing. Any other row is returned as it is."""
    cells = {at: re.sub(r"^(\d\d)[,. '](\d{3})$", r"\1\2", c) for at, c in enumerate(row) if is_number(c)}
    dated = len(cells) > 1 and all(map(_SERIAL.fullmatch, cells.values()))
    hourly = len(cells) >= FEWEST_HOURS and all(map(_FRACTION.fullmatch, cells.values()))
    if not (dated or hourly) or any(map(is_date, row)):
        return row
    minutes = np.array([round(float(cell.replace(",", ".")) * 1440) for cell in cells.values()])
    steps = np.diff(minutes) * np.sign(minutes[-1] - minutes[0])
    if steps.min() <= 0 or steps.max() > _LONGEST_STEP * 1440 or (minutes % 5).any():
        return row
    if dated:
        unit = "m" if (minutes % 1440).any() else "D"
        texts = (minutes - SERIAL_OF_1970 * 1440).astype("M8[m]").astype(f"M8[{unit}]").astype(str).tolist()
    else:
        texts = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in minutes]
    spelled = dict(zip(cells, texts, strict=True))
    return [spelled.get(at, cell) for at, cell in enumerate(row)]
