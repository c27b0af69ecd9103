"""Made-up prices in the layouts of operators and services, most of which the package has no word of."""

# ruff: noqa: E501 (the lines of the samples stay whole)

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest

BERLIN = "Europe/Berlin"


@dataclass
class Sample:
    """A file of ``days`` whole days, priced 100.25, 101.25, ...

    ``row`` is a template of the start ``t`` and end ``e``, the same in UTC as ``u`` and ``v``, the period
    ``k`` from 1, the hour ending ``he``, the price ``p`` and the price with a decimal comma ``c``.
    """

    head: str
    row: str
    clock: str | None = BERLIN
    step: int = 60
    days: int = 2
    foot: str = ""
    between: str = "\n"
    first: str = "2024-05-14"
    name: str = "prices.csv"
    encoding: str = "utf-8"
    unit: str | None = None
    options: dict = field(default_factory=dict)

    @property
    def times(self):
        end = pd.Timestamp(self.first) + pd.Timedelta(days=self.days)
        return pd.date_range(self.first, end, freq=f"{self.step}min", tz=self.clock)

    @property
    def content(self):
        rows = []
        for n, (t, e) in enumerate(zip(self.times, self.times[1:], strict=False)):
            u, v = (time.tz_convert("UTC") if self.clock else time for time in (t, e))
            k = (t - t.normalize()) // pd.Timedelta(minutes=self.step) + 1
            names = {"t": t, "e": e, "u": u, "v": v, "k": k, "he": t.hour + 1, "s": int(u.timestamp())}
            rows.append(self.row.format(**names, p=n + 100.25, c=f"{n + 100},25", q=t.minute // 15 + 1))
        return f"{self.head}\n{self.between.join(rows)}\n{self.foot}".encode(self.encoding)


def records(head, row, foot, **more):
    """JSON. ``row`` is a record's fields, with single quotes."""
    head, row, foot = (text.replace("'", '"') for text in (head, row, foot))
    return Sample(head, "{{" + row + "}}", foot=foot, between=",", name="prices.json", **more)


def zone(clock, **more):
    return {"clock": clock, "options": {"timezone": clock, **more}}


ISO = "{t:%FT%T%z}"
SAMPLES = {
    "JEPX": Sample(
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh),エリアプライス関西(円/kWh)",
        "{t.year}/{t.month}/{t.day},{k},18641550,9.5,8.5,{p}",
        "Asia/Tokyo", 30, encoding="cp932", unit="JPY/kWh", options={"series": "Kansai"},
    ),
    "AESO in spring": Sample(
        "Pool Price\n\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)",
        '"{t:%m/%d/%Y} {he:02d}","{p}","61.00","9784.0"',
        "America/Edmonton", first="2024-03-09", foot='"03/11/2024 01","-","-","-"', unit="CAD/MWh",
    ),
    "AESO's API": records(
        "{'timestamp': '2024-05-20 10:00:00.000+0000', 'return': {'Pool Price Report': [",
        "'begin_datetime_utc': '{u:%F %R}', 'begin_datetime_mpt': '{t:%F %R}', 'pool_price': '{p}', "
        "'forecast_pool_price': '21.01', 'rolling_30day_avg': '17.39'",
        "]}}", clock="America/Edmonton", unit="CAD/MWh",
    ),
    "SPP in real time": Sample(
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
        "{e:%m/%d/%Y %T},{v:%m/%d/%Y %T},SPPNORTH_HUB,SPPNORTH_H,{p},0.2,-1.1,28.7",
        "America/Chicago", 5, 1, unit="USD/MWh",
    ),
    "ERCOT in real time": Sample(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag",
        "{t:%m/%d/%Y},{he},{q},LZ_WEST,LZEW,7.5,N\n{t:%m/%d/%Y},{he},{q},LZ_WEST,LZ,{p},N",
        "America/Chicago", 15, first="2024-03-09", options={"series": "LZ_WEST"},
    ),
    "NYISO in real time": Sample(
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)"', '"{e:%m/%d/%Y %T}","WEST",61752,{p}',
        "America/New_York", 5, 1,
    ),
    "AEMO's dashboard": Sample(
        "Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW),Type", "{e:%d/%m/%Y %R},{p},7000.5,ACTUAL",
        "Etc/GMT-10", 5, 1, foot="15/05/2024 00:30,9.5,7000.5,FORECAST\n15/05/2024 01:00,9.5,7000.5,FORECAST",
        name="NEMPRICEANDDEMAND_NSW1_202405150000.csv", unit="AUD/MWh",
    ),
    "AEMO's NEMWeb": Sample(
        "C,NEMP.WORLD,TRADINGIS,AEMO,PUBLIC,2024/05/15,00:00:11\n"
        "I,TRADING,INTERCONNECTORRES,2,SETTLEMENTDATE,RUNNO,INTERCONNECTORID,MWFLOW\n"
        + 'D,TRADING,INTERCONNECTORRES,2,"2024/05/14 00:05:00",1,V-SA,-202.19\n' * 4
        + "I,TRADING,PRICE,3,SETTLEMENTDATE,RUNNO,REGIONID,PERIODID,RRP,EEP,LASTCHANGED",
        'D,TRADING,PRICE,3,"{e:%Y/%m/%d %T}",1,SA1,{k},{p},0,"{t:%Y/%m/%d %T}"',
        "Etc/GMT-10", 5, 1, foot='C,"END OF REPORT",296',
    ),
    "PSE": records(
        "{'value': [",
        "'dtime': '{e:%F %T}', 'period': '{t:%R} - {e:%R}', 'rce_pln': {p}, 'dtime_utc': '{v:%F %T}', "
        "'business_date': '{t:%F}', 'publication_ts_utc': '2024-05-13 12:05:00.000'",
        "]}", step=15, unit="PLN/MWh",
    ),
    "CCEE": Sample(
        '"MES_REFERENCIA";"SUBMERCADO";"PERIODO_COMERCIALIZACAO";"DIA";"HORA";"PLD_HORA"',
        '"{t:%Y%m}";"SUL";"{t.day}{t:%H}";"{t:%d}";"{t:%H}";"{p}"',
        "America/Sao_Paulo", first="2024-05-01", unit="BRL/MWh",
    ),
    "GME": Sample(
        '<NewDataSet><xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="a"/>'
        '<xs:element name="b"/></xs:schema>',
        "<Prezzi><Data>{t:%Y%m%d}</Data><Mercato>MGP</Mercato><Ora>{k}</Ora><PUN>{c}0000</PUN>"
        "<NORD>9,500000</NORD></Prezzi>",
        foot="</NewDataSet>", first="2024-03-30", unit="EUR/MWh",
    ),
    "IEX": Sample(
        "Market Snapshot\nDate: 14-05-2024\nDate,Hour,Time Block,MCV (MW),MCP (Rs/MWh) *",
        "{t:%d-%m-%Y},{he},{t:%R} - {e:%R},5948.40,{p}", "Asia/Kolkata", 15, 1,
        foot="Date,Summary,MCV,MCP (Rs/MWh) *,\n14-05-2024,Max (MW),4238.6,632.5,\n14-05-2024,Avg,5.5,6.5,",
        unit="INR/MWh",
    ),
    "OTE in Czech": Sample(
        "Výsledky denního trhu ČR - 14.05.2024\n\nIndex;EUR/MWh\nBASE LOAD;80,1\nPEAK LOAD;69,5\n"
        "OFFPEAK LOAD;90,4\n\nHodina;Cena (EUR/MWh);Množství (MWh)",
        "{k};{c};2 721,9", days=1, foot="Celkem;;65 000,1", encoding="cp1250",
    ),
    "OPCOM": Sample(
        '"PIP si volum tranzactionat pentru ziua de livrare: 14/05/2024"\n\n'
        '"","Pret mediu [lei/MWh]","Volum [MWh]","Rezolutie"\n"ROPEX_DAM_Base (1-24)","1000.00","400.0","PT15M"\n'
        '"ROPEX_DAM_Peak (33-80)","900.00","210.0","PT15M"\n"ROPEX_DAM_Off_Peak","1100.00","190.0","PT15M"\n\n'
        '"Zona de tranzactionare","Interval","Pret de Inchidere a Pietei [lei/MWh]","Volum Tranzactionat [MW]",'
        '"Rezolutie"',
        '"Romania","{k}","{p}","1459.4","PT15M"', step=15, days=1, unit="RON/MWh",
    ),
    "IESO": Sample(
        "\\\\Yearly HOEP OR Predispatch Report,,,,\n\\\\Created at 2025-01-31 08:02:20,,,,\n\\\\For 2024,,,,\n"
        "Date,Hour,HOEP,Hour 1 Predispatch,OR 10 Min Sync",
        "{t:%F},{he},{p},34.68,1.26", "Etc/GMT+5", unit="CAD/MWh",
    ),
    "IESO's XML": Sample(
        '<Document xmlns="http://www.ieso.ca/schema"><DocHeader><DocTitle>Day Ahead Hourly Ontario Zonal Energy '
        "Price Report</DocTitle><DocRevision>1</DocRevision><CreatedAt>2024-05-13T13:31:14</CreatedAt>"
        "</DocHeader><DocBody><DeliveryDate>2024-05-14</DeliveryDate>",
        "<HourlyPriceComponents><PricingHour>{he}</PricingHour><ZonalPrice>{p}</ZonalPrice><LossPriceCapped>0.08"
        "</LossPriceCapped><CongestionPriceCapped>2.15</CongestionPriceCapped></HourlyPriceComponents>",
        "Etc/GMT+5", days=1, foot="</DocBody></Document>",
    ),
    "EMC": Sample(
        '"INFORMATION TYPE","DATE","PERIOD","USEP ($/MWh)","LCP ($/MWh)","DEMAND (MW)","RUSEP ($/MWh)"',
        '"USEP","{t:%d-%b-%Y}","{k}","{p}","0.00","6749.573","99.5"', "Asia/Singapore", 30, unit="SGD/MWh",
    ),
    "EMI": Sample(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        "{t:%F},{k},BEN2201,9.5\n{t:%F},{k},OTA2201,{p}",
        "Pacific/Auckland", 30, first="2024-04-06", unit="NZD/MWh", options={"series": "OTA2201"},
    ),
    "IEMOP": Sample(
        "RUN_TIME,MKT_TYPE,TIME_INTERVAL,REGION_NAME,LWAP,", "{t:%m/%d/%Y},RTD,{e:%m/%d/%Y %I:%M:%S %p},CLUZ,{p},",
        "Asia/Manila", 5, 1, foot="EOF", unit="PHP/MWh",
    ),
    "EPİAŞ": Sample(
        "Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh);PTF (EUR/MWh)", "{t:%d.%m.%Y};{t:%R};{c};9,5;8,5",
        "Europe/Istanbul", unit="TRY/MWh",
    ),
    "CENACE": Sample(
        '"Centro Nacional de Control de Energia"\n"Precios Marginales Locales del MDA"\n"Reporte diario"\n'
        '"Fecha: 14/may/2024"\n"Archivo descargado desde el Sistema, creado el 13/may/2024 17:05:11 hrs."\n\n'
        '"Hora","Clave del nodo","Precio marginal local ($/MWh)","Componente de energia ($/MWh)"',
        '"{he}","01AAN-85","{p}","973.38"\n"{he}","01ACO-230","9.5","973.38"',
        days=1, **zone("America/Mexico_City", series="01AAN-85"),
    ),
    "Chile's Coordinador": Sample(
        "barra_mnemotecnico;nombre;fecha;hora;costo_en_dolares", "BA01;Quillota;{t:%F};{he};{c}",
        **zone("America/Santiago"),
    ),
    "ESIOS": Sample(
        "id;name;geoid;geoname;value;datetime",
        f"600;Precio mercado SPOT Diario;3;España;{{p}};{ISO}\n600;Precio mercado SPOT Diario;2;Francia;9.5;{ISO}",
        options={"series": "ES"},
    ),
    "REE's API": records(
        "{'data': {'type': 'Precios mercado peninsular en tiempo real', 'id': 'mer13'}, 'included': [{'type': "
        "'Precio mercado spot', 'id': '600', 'attributes': {'last-update': '2024-05-13T14:00:00.000+02:00', "
        "'values': [",
        f"'value': {{p}}, 'percentage': 0.4, 'datetime': '{ISO}'", "]}}]}",
    ),
    "Elering": Sample(
        '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"NPS Läti";"NPS Eesti"', '"{s}";"{t:%d.%m.%Y %R}";"9,5";"{c}"',
        "Europe/Tallinn", first="2024-10-26", encoding="cp1252", options={"series": "EE"},
    ),
    "Elering's API": records(
        "{'success': true, 'data': {'lv': [{'timestamp': 1715637600, 'price': 9.5}], 'fi': [",
        "'timestamp': {s}, 'price': {p}", "]}}", options={"series": "fi"},
    ),
    "Netztransparenz": Sample(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        "{t:%d.%m.%Y};{t:%R};{t:%Z};{e:%R};{e:%Z};{c}", first="2024-10-26", unit="ct/kWh",
    ),
    "Netztransparenz in UTC": Sample(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        "{u:%d.%m.%Y};{u:%R};UTC;{v:%R};UTC;{c}", **zone(BERLIN),
    ),
    "Elexon": records(
        "{'metadata': {'datasets': ['MID']}, 'data': [",
        "'startTime': '{u:%FT%TZ}', 'dataProvider': 'N2EXMIDP', 'settlementDate': '{t:%F}', 'settlementPeriod': "
        "{k}, 'price': 0, 'volume': 0}}, {{'startTime': '{u:%FT%TZ}', 'dataProvider': 'APXMIDP', "
        "'settlementDate': '{t:%F}', 'settlementPeriod': {k}, 'price': {p}, 'volume': 3656.25",
        "]}", step=30, **zone("Europe/London", series="APXMIDP"),
    ),
    "Octopus": records(
        "{'count': 96, 'next': null, 'results': [",
        "'value_exc_vat': {p}, 'value_inc_vat': 9.5, 'valid_from': '{u:%FT%TZ}', 'valid_to': '{v:%FT%TZ}'",
        "]}", step=30, **zone("Europe/London", series="value_exc_vat"),
    ),
    "HEnEx": Sample(
        "TARGET,BIDDING_ZONE_DESCR,SIDE_DESCR,DDAY,ASSET_DESCR,CLASSIFICATION,DELIVERY_MTU,SORT,MCP,TOTAL_TRADES,"
        "PUB_TIME,VER",
        "DAM,Mainland Greece,Sell,{t:%Y%m%d},PRODUCTION,Natural Gas,{t:%F %T},{k},{p},900.5,2024-05-13 13:00,1\n"
        "DAM,Mainland Greece,Buy,{t:%Y%m%d},LOAD,HV,{t:%F %T},{k},{p},700.5,2024-05-13 13:00,1",
        **zone(BERLIN),
    ),
    "OKTE": records(
        "[", "'deliveryDay': '{t:%F}', 'period': {k}, 'deliveryStart': '{u:%FT%TZ}', 'deliveryEnd': "
        "'{v:%FT%TZ}', 'publicationStatus': 'final', 'price': {p}, 'priceCz': 9.5", "]", **zone(BERLIN),
    ),
    "Ukraine's market operator": Sample(
        "Результати торгів РДН на 14.05.2024\nГодина;Ціна, грн/МВт.год;Обсяг продажу, МВт.год",
        "{he:02d}:00;{c};2721,9", days=1, encoding="cp1251", unit="UAH/MWh", **zone("Europe/Kyiv"),
    ),
    "Shanxi": Sample(
        "日期,时刻,日前价格(元/MWh),实时价格(元/MWh)", "{t:%Y/%m/%d},{e:%R},{p},9.5",
        step=15, encoding="gb18030", unit="CNY/MWh", **zone("Asia/Shanghai", series="日前"),
    ),
    "Western Australia": Sample(
        "Trading Date,Interval Number,Trading Interval,Final Price ($/MWh),Extracted At",
        "{t:%F},{k},{t:%F %T},{p},", step=30, **zone("Australia/Perth"),
    ),
    "EIA": Sample(
        "ISO-NE day-ahead LMPs\nHourly\nSource: EIA\nUTC Timestamp (Interval Ending),"
        "Local Timestamp Eastern Time (Interval Beginning),Local Timestamp Eastern Time (Interval Ending),"
        "Local Date,Hour Number,Internal Hub LMP",
        "{v:%F %T},{t:%F %T},{e:%F %T},{t:%F},{k},{p}", first="2024-11-02", **zone("America/New_York"),
    ),
    "gridstatus": Sample(
        "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss",
        "{t},{t},{e},DAY_AHEAD_HOURLY,NP15,Trading Hub,{p},9.5,0.5,0.5\n"
        "{t},{t},{e},REAL_TIME_HOURLY,NP15,Trading Hub,7.5,9.5,0.5,0.5",
        "America/Los_Angeles",
    ),
    "Ember": Sample(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        "Austria,AUT,{u:%F %T},{t:%F %T},{p}", unit="EUR/MWh",
    ),
    "aWATTar": records(
        "{'object': 'list', 'data': [",
        "'start_timestamp': {s}000, 'end_timestamp': {s}999, 'marketprice': {p}, 'unit': 'Eur/MWh'",
        "]}", unit="EUR/MWh", **zone(BERLIN),
    ),
    "Tibber": records(
        "{'data': {'viewer': {'homes': [{'currentSubscription': {'priceInfo': {'tomorrow': [], 'today': [",
        f"'total': 9.5, 'energy': {{p}}, 'tax': 0.5, 'startsAt': '{ISO}', 'level': 'NORMAL'",
        "]}}}]}}}", options={"series": "energy"},
    ),
    "Home Assistant": records(
        "{'entity_id': 'sensor.nordpool', 'state': '0.5', 'last_updated': '2024-05-14T10:00:00+00:00', "
        "'attributes': {'average': 0.5, 'unit': 'kWh', 'currency': 'SEK', 'region': 'SE3', "
        f"'today': {[0.5] * 24}, 'tomorrow': [], 'raw_tomorrow': [], 'raw_today': [",
        f"'start': '{ISO}', 'end': '{{e:%FT%T%z}}', 'value': {{p}}", "]}}", days=1, unit="SEK/kWh",
    ),
    "ComEd": records("[", "'millisUTC': '{s}000', 'price': '{p}'", "]", step=5, days=1, **zone("US/Central")),
    "SMARD's API": Sample(
        '{"meta_data": {"version": 1, "created": 1715900000000}, "series": [', "[{s}000, {p}]",
        foot="]}", between=",", **zone(BERLIN),
    ),
    "EPEX SPOT's page": Sample(
        "<html><h2>Auction > Day-Ahead > 60min > FR > 14 May 2024</h2><table><tr><th>Hours<th>Volume (MWh)"
        "<th>Price (€/MWh)",
        "<tr><td>{t:%H} - {he:02d}<td>3,721.9<td>{p}", days=1, foot="</table>", **zone(BERLIN),
    ),
    "JEPX until 2021": Sample(
        "年月日,時刻コード,システムプライス(円/kWh),エリアプライス東京(円/kWh),,回避可能原価東京(円/kWh)", "{t:%Y/%m/%d},{k},9.5,{p},,6.5",
        "Asia/Tokyo", 30, encoding="cp932", options={"series": "東京"},
    ),
    "AESO's history": Sample(
        "Date_Begin_GMT,Date_Begin_Local,ACTUAL_POOL_PRICE,ACTUAL_AIL,HOUR_AHEAD_POOL_PRICE_FORECAST",
        "{u:%F %R},{t:%F %R},{p},9000,5.5", "America/Edmonton",
    ),
    "GME's API": records(
        "[", "'FlowDate': '{t:%Y%m%d}', 'Hour': '{he}', 'Market': 'MGP', 'Zone': 'NORD', 'Price': '{p}', 'Period': '0'",
        "]", **zone("Europe/Rome"),
    ),
    "Nord Pool's API": records(
        "[{'market': 'SIDC_IntradayAuction1', 'deliveryArea': 'NO2', 'prices': [{'price': 9.5, 'deliveryStart': "
        "'2024-05-13T22:00:00Z'}]}, {'market': 'DayAhead', 'deliveryArea': 'NO2', 'prices': [",
        "'price': {p}, 'deliveryStart': '{u:%FT%TZ}'", "]}]",
    ),
    "Elexon's periods": Sample(
        "Settlement Date,Settlement Period,Provider,Market Index Price(£/MWh)", "{t:%d %B %Y},{k},APXMIDP,{p}",
        step=30, first="2024-10-26", unit="GBP/MWh", **zone("Europe/London"),
    ),
    "ONS": Sample(
        "id_subsistema;nom_subsistema;din_instante;val_cmo", "N;NORTE;{t:%F %T};9.5\nS;SUL;{t:%F %T};{p}",
        step=30, **zone("America/Sao_Paulo", series="SUL"),
    ),
    "KPX": Sample("거래일,거래시간,계통한계가격(원/kWh)", "{t:%Y%m%d},{he},{p}", None, encoding="cp949", unit="KRW/kWh"),
    "Finnish times": Sample("Aika;Hinta", "{t.day}.{t.month}.{t.year} klo {t:%H.%M};{c}", None),
    "zones above the header": Sample(
        ",,DE,,FR,\nDate,Hour,Price,Volume,Price,Volume", "{t:%F},{he},9.5,900,{p},800", None, options={"series": "FR"},
    ),
    "zones in the header": Sample(
        "Date,Hour,DE,,FR,\n,,Price,Volume,Price,Volume", "{t:%F},{he},9.5,900,{p},800", None, options={"series": "FR"},
    ),
    "spaces": Sample("date hour price", "{t:%F}  {he:2d}  {p:8.2f}", None),
}  # fmt: skip


@pytest.mark.parametrize("name", SAMPLES)
def test_a_layout_is_read_to_its_true_values(read, name):
    sample = SAMPLES[name]
    content = sample.content
    if name == "AESO in spring":
        content = content.replace(b"03/10/2024 02", b"03/10/2024 03").replace(b'24 03","126', b'24 04","126')
    market = read(content, sample.name, **sample.options).market
    assert list(market.prices.index) == list(sample.times[:-1])
    assert market.prices.tolist() == list(np.arange(len(sample.times) - 1) + 100.25)
    assert market.clock_known
    assert market.known == ()
    assert sample.unit in (None, market.unit)


def test_semopx_has_a_section_for_each_market_and_currency(read, expect):
    times = ";".join(f"2024-05-13T{time}:00Z" for time in ("22:00", "22:30", "23:00"))
    lines = [
        "Auction;SEM-DA",
        "Auction date time;2024-05-13T10:00:00Z",
        "FX rates",
        "EUR;GBP;0,85",
        "Market;NI-DA",
    ]
    lines += ["Index prices;30;EUR", times, "9,5;9,5;9,5", "Index prices;30;GBP", times, "8,5;8,5;8,5"]
    lines += ["Market;ROI-DA", "Index prices;30;EUR", times, "1,5;2,5;3", "Index volumes;30", times, "7;7;7"]
    reading = read(lines, series="ROI-DA")
    expect(reading, "2024-05-13 22:00Z", [1.5, 2.5, 3], "30min")
    assert (reading.formats, reading.market.unit) == (("SEMOpx",), "EUR/MWh")


@pytest.mark.parametrize("name", ["JEPX", "SPP in real time", "CCEE", "EIA", "Netztransparenz"])
def test_capitals_in_the_header_and_old_line_ends_change_nothing(read, name):
    sample = SAMPLES[name]
    content = replace(sample, head=sample.head.upper()).content.replace(b"\n", b"\r")
    assert list(read(content, **sample.options).market.prices.index) == list(sample.times[:-1])
