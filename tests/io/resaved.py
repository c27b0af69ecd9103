"""Ways in which people save a delimited file again."""

import csv
import io
import re


def separated(text, separator, decimal="."):
    rows = csv.reader(io.StringIO(text), delimiter=";" if ";" in text.partition("\n")[0] else ",")
    saved = io.StringIO()
    cells = ([re.sub(r"^(-?\d+)\.(\d+)$", rf"\1{decimal}\2", cell) for cell in row] for row in rows)
    csv.writer(saved, delimiter=separator).writerows(cells)
    return saved.getvalue()


RESAVED = {
    "as it is": str,
    "commas": lambda text: separated(text, ","),
    "semicolons": lambda text: separated(text, ";", ","),
    "tabs": lambda text: separated(text, "\t"),
    "day first": lambda text: re.sub(r"(\d{4})[-/](\d\d)[-/](\d\d)", r"\3.\2.\1", text),
    "upper case": str.upper,
    "lower case": str.lower,
    "title": lambda text: f"Market report\nExported for review\n\n{text}",
}
