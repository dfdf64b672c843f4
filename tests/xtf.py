"""Makes small transfers, and reads transfers back with the standard library's XML parser."""

import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np

from tests.support import VILLAGE

UTILITIES = VILLAGE / "utilities.xtf"
BERN = (600_100.0, 200_100.0)
_NUMBERS = re.compile(rb"(<(?:\w+:)?(?:[CA][12]|R)>\s*)[-+.\deE]+", re.IGNORECASE)
_ILI = "http://www.interlis.ch/xtf/2.4/"


def coord(east=BERN[0], north=BERN[1], height=None):
    third = "" if height is None else f"<C3>{height}</C3>"
    return f"<COORD><C1>{east}</C1><C2>{north}</C2>{third}</COORD>"


def near(east, north, height=None):
    return coord(BERN[0] + east, BERN[1] + north, height)


def arc(east, north, on_east, on_north, radius=None):
    return (
        f"<ARC><C1>{BERN[0] + east}</C1><C2>{BERN[1] + north}</C2><A1>{BERN[0] + on_east}</A1>"
        f"<A2>{BERN[1] + on_north}</A2>{'' if radius is None else f'<R>{radius}</R>'}</ARC>"
    )


def line(*segments):
    return f"<POLYLINE>{''.join(segments)}</POLYLINE>"


def surface(*boundaries):
    return f"<SURFACE>{''.join(f'<BOUNDARY>{lines}</BOUNDARY>' for lines in boundaries)}</SURFACE>"


def item(content, tid="1", name="M.T.C"):
    return f'<{name} TID="{tid}">{content}</{name}>\n'


def basket(*objects, bid="b", topic="M.T"):
    return f'<{topic} BID="{bid}">\n{"".join(objects)}</{topic}>\n'


def transfer(*baskets, models=("M",), header="", version="2.3"):
    listed = "".join(f'<MODEL NAME="{name}" VERSION="1" URI="mailto:a"/>' for name in models)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<TRANSFER xmlns="http://www.interlis.ch/INTERLIS{version}">\n'
        f'<HEADERSECTION SENDER="t" VERSION="{version}"><MODELS>{listed}</MODELS>{header}'
        f"</HEADERSECTION>\n<DATASECTION>\n{''.join(baskets)}</DATASECTION>\n</TRANSFER>\n"
    )


def single(*contents):
    """One object for each content, the first on line 6."""
    return transfer(basket(*(item(text, index) for index, text in enumerate(contents, 1))))


def transfer24(baskets, model="M", prefix=None):
    return (
        f'<ili:transfer xmlns:ili="{_ILI}INTERLIS" xmlns:geom="http://www.interlis.ch/geometry/1.0"'
        f' xmlns:{prefix or model}="{_ILI}{model}">\n<ili:headersection><ili:models>'
        f"<ili:model>{model}</ili:model></ili:models></ili:headersection>\n"
        f"<ili:datasection>\n{baskets}</ili:datasection></ili:transfer>\n"
    )


def in_24(geometry):
    return re.sub(r"<(/?)([A-Z]\w*)>", lambda tag: f"<{tag[1]}geom:{tag[2].lower()}>", geometry)


def model(body, name="M", language="2.3"):
    """With the domains Plane and Space, in LV95."""
    plane = "COORD 2480000.000 .. 2850000.000, 1070000.000 .. 1310000.000"
    return (
        f'INTERLIS {language};\nMODEL {name} AT "mailto:a" VERSION "1" =\n'
        f"DOMAIN Plane = {plane}; Space = {plane}, -200.00 .. 5000.00;\n{body}\nEND {name}.\n"
    )


def saved(folder, text, name="in.xtf"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def local(name):
    return name.rpartition("}")[2]


def points(path):
    """East and north of each vertex, and after an arc's end its middle."""
    found = []
    for element in ElementTree.parse(path).iter():
        axes = {local(child.tag).lower(): child.text for child in element}
        found += [(axes[f"{x}1"], axes[f"{x}2"]) for x in "ca" if f"{x}1" in axes]
    return np.array(found, dtype=float).reshape(-1, 2)


def masked(data, renamed=()):
    """The bytes without what may change: east, north, radii and these models' names."""
    for old, new in dict(renamed).items():
        data = re.sub(rb"(?<![\w.])%b(?!\w)" % old.encode(), new.encode(), data)
    return _NUMBERS.sub(rb"\1", data)


def baskets(path):
    root = ElementTree.parse(path).getroot()
    return next(part for part in root if local(part.tag).lower() == "datasection")


def objects(path):
    """Each object as nested tuples, whatever its layout and the spelling of its numbers."""
    return sorted(
        repr((basket.tag, _mark(basket, "bid"), _plain(element)))
        for basket in baskets(path)
        for element in basket
    )


def _mark(element, name):
    return next((v for k, v in element.attrib.items() if local(k).lower() == name), None)


def _plain(element):
    text, children = (element.text or "").strip(), [_plain(child) for child in element]
    if re.fullmatch(r"-?\d{1,15}(\.\d*)?", text):
        text = round(float(text), 3) + 0.0
    elif found := re.fullmatch(r"(.*\d\d:\d\d:\d\d)\.0*", text):
        text = found[1]
    if local(element.tag).lower() in ("boundary", "exterior", "interior"):
        lines = [segments for _, _, _, segments in children]
        children = lines[0] + [segment for segments in lines[1:] for segment in segments[1:]]
    elif local(element.tag).lower() == "arc":
        children = sorted(child for child in children if local(child[0]).lower() != "r")
    return element.tag, sorted(element.attrib.items()), text, children


def rows(path, layer):
    """Of a GeoPackage's table, without key and geometry."""
    with closing(sqlite3.connect(path)) as connection:
        cursor = connection.execute(f'SELECT * FROM "{layer}"')
        names = [column[0] for column in cursor.description]
        return [
            {k: v for k, v in list(zip(names, row, strict=True))[1:] if not isinstance(v, bytes)}
            for row in cursor
        ]


def layer_names(path):
    with closing(sqlite3.connect(path)) as connection:
        return {name for (name,) in connection.execute("SELECT table_name FROM gpkg_contents")}


def messages(report, code):
    return [str(finding) for finding in report.findings if finding.code == code]
