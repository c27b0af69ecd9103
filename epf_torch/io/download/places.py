"""Which zones trade with which, and where each one's weather is taken."""

from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.named import spelling

Point = tuple[float, float]  # latitude and longitude

# Each interconnection once, among the zones that can be downloaded.
_BORDERS = """
de_lu: at be ch cz dk1 dk2 fr nl no2 pl se4; at: ch cz hu it_north si; be: fr nl; fr: ch es it_north; es: pt
nl: dk1 no2; ch: it_north; cz: pl sk; pl: lt se4 sk; sk: hu; hu: hr ro rs si; si: hr it_north; hr: rs
ro: bg rs; bg: gr mk rs; gr: it_south mk; rs: me mk; me: it_centre_south
it_centre_north: it_north it_centre_south it_sardinia; it_centre_south: it_south it_sardinia
it_calabria: it_south it_sicily; dk1: dk2 no2 se3; dk2: se4; se4: lt se3; se3: fi no1 se2; se2: no3 no4 se1
se1: fi no4; no1: no2 no3 no5; no2: no5; no3: no4 no5; fi: ee no4; lv: ee lt
nyiso_west: nyiso_genese nyiso_centrl; nyiso_centrl: nyiso_genese nyiso_mhk_vl
nyiso_mhk_vl: nyiso_north nyiso_capitl nyiso_hud_vl; nyiso_hud_vl: nyiso_capitl nyiso_millwd
nyiso_dunwod: nyiso_millwd nyiso_nyc nyiso_longil; nyiso_nyc: nyiso_longil
nsw: qld vic; vic: sa tas
"""
# A zone's largest centres of demand and its windiest regions, to a tenth of a degree.
_POINTS = """
at: 48.0,16.7 48.2,14.0; be: 50.8,4.4 51.3,3.1; bg: 42.7,23.3 43.5,28.2; ch: 47.4,8.5 46.5,6.6
cz: 50.1,14.4 49.2,16.6; de_lu: 54.0,9.0 52.5,13.0 51.5,7.5 48.6,10.9; dk1: 56.0,8.4 56.6,10.0
dk2: 55.6,12.3 54.8,11.5; ee: 59.3,24.5 58.4,24.5; es: 40.4,-3.7 41.7,-0.9 42.5,-6.5 37.4,-5.5
fi: 60.4,24.9 63.0,22.0 64.7,24.9; fr: 49.6,2.6 47.5,-1.0 45.8,4.8 43.4,2.5; gr: 38.1,23.7 40.6,23.0
hr: 45.8,16.0 43.8,16.0; hu: 47.5,19.1 46.6,20.3; ie: 53.3,-6.4 53.2,-8.8 54.7,-7.0
it_calabria: 38.9,16.6 39.3,16.3; it_centre_north: 43.8,11.2 43.5,13.3; it_centre_south: 41.9,12.5 41.1,14.8
it_north: 45.5,9.2 45.0,11.6; it_sardinia: 39.3,9.0 40.7,8.7; it_sicily: 37.9,13.0 37.4,14.8
it_south: 41.4,15.5 40.6,17.3; lt: 54.8,24.6 55.7,21.5; lv: 56.9,24.1 57.1,21.7; me: 42.4,19.3 42.8,19.0
mk: 42.0,21.4 41.3,22.5; nl: 52.3,4.7 53.2,6.2 51.5,5.4; no1: 59.9,10.8 60.9,11.4; no2: 58.7,5.8 58.3,8.0
no3: 63.7,10.2 62.5,6.4; no4: 69.6,19.0 66.3,14.1; no5: 60.4,5.3 61.2,7.1
pl: 52.2,21.0 54.1,16.3 50.8,17.9
pt: 38.8,-9.1 41.0,-7.8; ro: 44.4,26.1 44.6,28.4 46.8,23.6; rs: 44.9,20.8 43.3,21.9; se1: 65.5,21.0 67.2,20.6
se2: 62.5,17.0 63.6,15.6; se3: 59.3,18.0 57.9,12.3 60.6,15.6; se4: 55.7,13.2 56.9,15.6
si: 46.1,14.5 46.5,15.6; sk: 48.2,17.2 48.7,21.2; isone: 42.4,-71.1 41.8,-72.7 44.8,-69.5
nyiso_west: 42.9,-78.8; nyiso_genese: 43.1,-77.6; nyiso_centrl: 43.0,-76.1; nyiso_north: 44.8,-73.9
nyiso_mhk_vl: 43.3,-75.4; nyiso_capitl: 42.7,-73.8; nyiso_hud_vl: 41.7,-74.0; nyiso_millwd: 41.2,-73.8
nyiso_dunwod: 41.0,-73.8; nyiso_nyc: 40.7,-74.0; nyiso_longil: 40.8,-73.1
nsw: -33.8,151.0 -34.7,149.3 -32.3,148.6; qld: -27.5,153.0 -26.8,151.0 -20.5,147.5
sa: -34.9,138.6 -33.2,138.6; tas: -42.9,147.3 -41.0,145.2; vic: -37.8,145.0 -37.8,142.8
"""


def _lists(text: str) -> dict[str, list[str]]:
    entries = (entry.split(":") for entry in text.strip().replace("\n", ";").split(";"))
    return {name.strip(): items.split() for name, items in entries}


def bordering(zone: str) -> list[str]:
    """The zones that a line joins to this one."""
    zone, borders = _place(zone), _lists(_BORDERS)
    return sorted({*borders.get(zone, ()), *(name for name, others in borders.items() if zone in others)})


def weather_points(zone: str) -> list[Point]:
    """Where a zone's weather is taken. The benchmark's markets have no points."""
    pairs = (point.split(",") for point in _lists(_POINTS).get(_place(zone), ()))
    return [(float(latitude), float(longitude)) for latitude, longitude in pairs]


def _place(zone: str) -> str:
    """A zone's market name, also from the name that a file gives it, such as ``DE`` or ``IT-NORD``."""
    name = spelling(zone).removesuffix("_15min")
    return spelling(named.code) if (named := zone_named(name)) else name
