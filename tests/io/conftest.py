import pandas as pd
import pytest

from epf_torch.io.read import read_market


@pytest.fixture
def write(tmp_path):
    """Write text, lines or bytes to a file, and return its path."""

    def write(content, name="prices.csv"):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return write


@pytest.fixture
def read(write):
    """Read text, lines or bytes as a file."""
    return lambda content, name="prices.csv", **options: read_market(write(content, name), **options)


@pytest.fixture
def workbook(tmp_path):
    """Write rows to the named sheets of a workbook, and return its path."""

    def workbook(sheets, name="prices.xlsx"):
        with pd.ExcelWriter(tmp_path / name, engine="openpyxl") as writer:
            for title, rows in sheets.items():
                sheet = writer.book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
        return tmp_path / name

    return workbook


@pytest.fixture
def expect():
    """Check that a reading holds just these prices, at even steps of real time from ``start``."""

    def expect(reading, start, values, step="h"):
        prices = reading.market.prices
        assert prices.tolist() == pytest.approx(list(values))
        assert list(prices.index) == list(pd.date_range(start, periods=len(prices), freq=step))

    return expect
