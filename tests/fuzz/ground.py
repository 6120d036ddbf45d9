"""Targets for the instruments on the ground: micro rain radars, rain gauges and their station lists."""

from radard.formats.gauges.reader import read_gauges
from radard.formats.gauges.settings import GaugeFileSettings
from radard.formats.gauges.stations import read_stations
from radard.formats.mrr import read_mrr
from radard.formats.wrapping import unwrap
from tests.fuzz.mutation import mutate_text
from tests.fuzz.target import Target, real_files

_CRS = "EPSG:25832"
_SETTINGS = (
    GaugeFileSettings(time_zone="Europe/Rome", crs=_CRS),
    GaugeFileSettings(),
    GaugeFileSettings(time_zone="UTC", interval="10min", stamp="start", date_order="mdy", column="rain"),
)
_HEADINGS = "from to date time year month day hour minute zone lat lon x y name id station wind unit parameter flag"
_WORDS = (*_HEADINGS.split(), "rain", "value", "mm/h", "(0.1 mm)", "UTC+1", "Europe/Rome", "total", "trace", " pm")
_TIMES = ("2024-10-27 02:{}0", "27.10.2024 02:{}0 CET", "10/27/24 2:{}0 am", "2024102702{}0", "171594{}000", "45429.{}")
_TABLES = (
    ("station;time;rain (mm);lat;lon;flag;wind km/h", "a;{time};0,{n};43,1;10;ok;5"),
    ("Time UTC,Alpha [mm],Beta\nx,500000,510000\ny,4800000,4800000", "{time},{n},-"),
    ('# Station: Torp\n# lat: 43\n# lon: 10\ntime\t"rain mm/h"', "{time}\t{n}"),
    ("id|from|to|parameter|value|unit", "007|{time}|2024-10-27 03:00|rain|{n}|inch"),
    ("year month day hour minute zone rain", "2024 5 17 12 {n} UTC 0.{n}"),
    ("date;from;to;value", "17 May 2024;12:0{n};12:1{n};T"),
)


def gauges(data):
    read_gauges(data[1:], _SETTINGS[int.from_bytes(data[:1]) % len(_SETTINGS)])


def gauge_seeds():
    for header, row in _TABLES:
        for time in _TIMES:
            yield "\n".join([f"\0{header}", *(row.format(time=time.format(n), n=n) for n in range(5))]).encode()


def station_seeds():
    yield "id;name;lat;lon\n1;Torp;43,5;10\n2;Elba;42°45'10\"N;10°12'W\n".encode()
    yield b"A title\nstation,x,y\na,500000,4800000\na,500000,4800000\n"


def mrr_seeds():
    fields = {"H": (150, 300, 450), "PIA": (0, 0.1, ""), "Z": (20, 21, 22), "RR": (1, "", 2), "W": (6, 6, 1)}
    lines = [f"{label:3}" + "".join(f"{value:>7}" for value in values) for label, values in fields.items()]
    yield "\n".join(["MRR 240517121501 UTC+01 AVE 60 ASL 230 DSN 05 MDQ 100 TYP AVE", *lines] * 2).encode()
    for content in real_files("mrr/*"):
        yield b"\n".join(line for line in unwrap(content).split(b"\n")[:201] if line[:1] not in b"FDN")


TARGETS = {
    "mrr": Target(read_mrr, mrr_seeds, ("TYP RAW", "Europe/Rome", "    nan", "    inf"), mutate_text),
    "gauges": Target(gauges, gauge_seeds, _WORDS, mutate_text),
    "stations": Target(lambda data: read_stations(data, _CRS), station_seeds, _WORDS, mutate_text),
}
