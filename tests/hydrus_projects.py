"""Small HYDRUS-1D projects, written from their values."""

import numpy as np

from parrichards.case.load import load_case
from parrichards.hydrus.convert import convert

LOAM = "0.078 0.43 0.036 1.56 24.96 0.5"
SANDY_LOAM = "0.065 0.41 0.075 1.89 106.1 0.5"
FEDDES = "P0 P2H P2L P3 r2H r2L\n-10 -200 -800 -8000 0.5 0.1\nPOptm\n{}"
FIRST = "lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse"
SECOND = "lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig lPart lCosmic"
DAILY = "DailyVar SinusVar lLAI lBCCycles lInterc lHeadInt"


def flags(names, on):
    return f"{names}\n" + " ".join("t" if name in on else "f" for name in names.split())


def joined(*parts):
    return "".join(f"{part}\n" for part in parts if part)


def write(
    folder,
    version=4,
    on="",
    units=("cm", "days"),
    gravity=1,
    top="t f -1 f",
    bottom="f f t f -1 f 0",
    extra="",
    model="0 0",
    soils=(LOAM,),
    span=(0, 3),
    prints=(1, 2),
    blocks="",
    x=(0, -10, -20, -30, -40),
    observed=(),
    solutes=0,
    records=("1 2 0 0 1e5 0 0 0", "3 0 0.3 0 1e5 0 0 0"),
    surface="hCritS\n0",
    **columns,
):
    """`on` has the flags that are set besides lWat; -lWat clears that. `columns` are PROFILE.DAT's, by their names."""
    on = {"lWat", "lEquil", *on.split(), *["lVariabBC"] * bool(records)} - {name[1:] for name in on.split()}
    mark = f"Pcp_File_Version={version}" if version else ""
    folder.mkdir(exist_ok=True)
    (folder / "SELECTOR.IN").write_text(
        joined(
            mark,
            "*** BLOCK A\nHeading\nA small column\nLUnit TUnit MUnit",
            *units,
            "mmol",
            flags(FIRST, on),
            flags(SECOND, on) if version else "",
            f"NMat NLay CosAlpha\n{len(soils)} 1 {gravity}",
            "*** BLOCK B\nMaxIt TolTh TolH\n20 1e-004 0.1",
            f"TopInf WLayer KodTop InitCond\n{top}",
            "BotInf qGWLF FreeD SeepF KodBot DrainF hSeep",
            bottom if version > 3 else bottom.rsplit(maxsplit=1)[0],
            extra,
            f"hTab1 hTabN\n1e-006 10000\nModel Hysteresis\n{model}\nthr ths Alfa n Ks l",
            *soils,
            f"*** BLOCK C\ndt dtMin dtMax DMul DMul2 ItMin ItMax MPL\n0.001 1e-5 1 1.3 0.7 3 7 {len(prints)}",
            "tInit tMax\n{} {}".format(*span),
            "lPrintD nPrintSteps tPrintInterval lEnter\nf 1 1 f" if version else "",
            "TPrint",
            *(" ".join(map(str, prints[k : k + 6])) for k in range(0, len(prints), 6)),
            blocks,
            "*** END OF INPUT FILE",
        )
    )
    defaults = {"h": -100, "Mat": 1, "Lay": 1, "Beta": 0, "Axz": 1, "Bxz": 1, "Dxz": 1}
    nodes = np.column_stack(np.broadcast_arrays(np.arange(len(x)) + 1, x, *(defaults | columns).values()))
    rows = (" ".join(f"{value:.7g}" for value in node) for node in nodes)
    counts = f"1\n1 0 1 1\n{len(x)} 0 {solutes} x h Mat Lay Beta Axz Bxz Dxz"
    watched = f"{len(observed)}", " ".join(map(str, observed))
    (folder / "PROFILE.DAT").write_text(joined(mark, counts, *rows, *watched))
    if records:
        daily = flags(DAILY, on) if version > 3 else ""
        labels = "tAtm Prec rSoil rRoot hCritA rB hB hT"
        text = joined(mark, f"*** BLOCK I\nMaxAL\n{len(records)}", daily, surface, labels, *records, "end")
        (folder / "ATMOSPH.IN").write_text(text)
    return folder


def uptake(model="0 1", stress=None):
    return f"*** BLOCK G: ROOT WATER UPTAKE INFORMATION\nModel OmegaC\n{model}\n{stress or FEDDES.format(-25)}"


def imported(folder, *settings, **project):
    """The case of a project that is written in `folder`."""
    for name, text in convert(write(folder / "project", **project), "case").files.items():
        (folder / name).write_text(text)
    return load_case(folder / "case.toml", settings)


def _reference(height, periods, **project):
    """`periods` are the end, the rain and the transpiration of each record."""
    records = [f"{end} {rain} 0 {plant} 1e6 0 0 0" for end, rain, plant in periods]
    return {"x": np.linspace(0, -height, 251), "records": records, "span": (0, periods[-1][0]), "prints": (), **project}


_DEPTH = np.linspace(0, 1, 251)
_SUMMER = [(4, 0, 0.5), (6, 1.5, 0.2), (30, 0, 0.5)]
_STORMS = [(1, 0, 0), (3, 2.5, 0), (8, 0, 0), (9, 4, 0), (20, 0, 0)]
_BURSTS = [(0.5, 10, 0), (2, 0, 0), (2.5, 6, 0), (5, 0, 0)]
_CYCLES = [(1, 4, 0), (3, 0, 0), (4, 3, 0), (6, 0, 0), (7, 2, 0), (10, 0, 0)]
_ROOTED = {"on": "lSink", "h": -60, "Beta": np.maximum(1 - _DEPTH / 0.8, 0)}
_MOBILE, _LOOP = "0 0.15 0.05 2 50 0.5 0.05 0.3", "0.05 0.4 0.02 2 20 0.5 0.4"
_DRAINS = "System\n2\nDrains\n-100 1000 5\nParameters\n-200 106.1 30"
REFERENCES = {
    "compensated-roots": _reference(100, _SUMMER, blocks=uptake("0 0.5"), **_ROOTED),
    "s-shaped-stress": _reference(100, _SUMMER, blocks=uptake("1 1", "h50 P3\n-800 3"), **_ROOTED),
    "deep-drainage": _reference(
        200, _STORMS, soils=[SANDY_LOAM], h=200 * _DEPTH - 80, bottom="f t f f -1 f 0", extra="GWL0L A B\n200 -3 -0.02"
    ),
    "tile-drains": _reference(
        200, _STORMS, soils=[SANDY_LOAM], h=200 * _DEPTH - 110, bottom="f f f f -1 t 0", extra=_DRAINS
    ),
    "dual-porosity-6": _reference(100, _BURSTS, model="6 0", soils=[f"{_MOBILE} 0.3"]),
    "dual-porosity-7": _reference(100, _BURSTS, model="7 0", soils=[f"{_MOBILE} 0.015 1.5 0.01"]),
    "hysteresis": _reference(100, _CYCLES, model="0 2\nKappa\n-1", soils=[f"{_LOOP} 0.4 0.04 20"], h=-150),
    "hysteresis-trapped-air": _reference(100, _CYCLES, model="0 2\nKappa\n-1", soils=[f"{_LOOP} 0.36 0.04 12"], h=-150),
}
