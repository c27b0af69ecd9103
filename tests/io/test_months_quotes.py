import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.months_quotes import read_quotes

CLEAN = """first,last,price,issued
2027-03-01,2027-03-31,81.5,2027-01-14 20:00
2027-04-01,2027-06-30,1070.25,2027-01-14 20:00
2028-01-01,2028-12-31,66,2027-01-14 20:00
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "quotes.csv").write_text(text, encoding=encoding)
    return read_quotes(tmp_path / "quotes.csv", "Europe/Berlin")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Settlements\n\nContract;Price (€/MWh);Issued\nMar-27;81,5;14.01.2027\nQ2 2027;1.070,25;14.01.2027\n"
        "Q3 2027;-;14.01.2027\nCAL 28;66;14.01.2027\n",
        "issued\tcontract\tblock\tprice\n2027-01-14T19:00Z\t2027-03-01\tBaseload\t81.5\n"
        "2027-01-14T19:00Z\t2027-Q2\t\t1070.25\n2027-01-14T19:00Z\tYR-28\tBASE\t66\n",
    ],
)
def test_quotes_as_people_save_them_read_as_clean_ones(tmp_path, text, encoding):
    clean = read(tmp_path, CLEAN)
    assert list(clean["contract"]) == ["Mar-27", "Q2-27", "Cal-28"]
    pd.testing.assert_frame_equal(read(tmp_path, text, encoding), clean, check_dtype=False)


def test_a_workbook_and_a_frame_read_the_same(tmp_path):
    clean = read(tmp_path, CLEAN)
    frame = pd.read_csv(tmp_path / "quotes.csv", parse_dates=["first", "last", "issued"])
    frame.to_excel(tmp_path / "quotes.xlsx", index=False)
    for source in (frame, tmp_path / "quotes.xlsx"):
        pd.testing.assert_frame_equal(read_quotes(source, "Europe/Berlin"), clean, check_dtype=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("contract,price\nMar-27,80\nSummer,70\n", "line 3: 'Summer' is not a contract"),
        ("contract,block,price\nMar-27,night,80\n", "line 2: the block 'night'"),
        ("first,last,price\n2027-03-31,2027-03-01,80\n", "lies before the first"),
        ("month,value\nMar-27,80\n", "holds no quotes"),
    ],
)
def test_a_bad_quote_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
