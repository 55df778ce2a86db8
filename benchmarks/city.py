"""Chicago Sketch with case118zh and twelve stations, on two cores."""

import time

from measuring import DATA, NO_DATA, in_new_process, load_solver, peak_memory

import gridlane

# The roads, the feeder, the prices and the PV errors are public. All else is assumed.
BUSES = (10, 20, 27, 35, 46, 54, 62, 70, 77, 88, 99, 111)
LINKS = (1101, 1757, 776, 842, 2139, 1031, 1015, 1049, 1540, 640, 934, 980)
# fmt: off
TRAFFIC = (0.1, 0.1, 0.1, 0.1, 0.1, 0.3, 0.6, 1, 1, 0.7, 0.6, 0.6,
           0.6, 0.6, 0.7, 0.9, 1, 0.9, 0.7, 0.5, 0.4, 0.3, 0.3, 0.1)
FEEDER_LOAD = (0.55, 0.5, 0.5, 0.5, 0.5, 0.6, 0.75, 0.9, 0.9, 0.9, 0.9, 0.9,
               0.85, 0.85, 0.85, 0.85, 0.9, 1, 1, 0.95, 0.85, 0.8, 0.7, 0.6)
SITE_LOAD_MW = (0.125, 0.112, 0.1, 0.1, 0.112, 0.125, 0.175, 0.2, 0.188, 0.162, 0.162, 0.162,
                0.162, 0.15, 0.162, 0.175, 0.2, 0.25, 0.25, 0.238, 0.212, 0.188, 0.175, 0.138)
SUN = (0, 0, 0, 0, 0, 0, 0.02, 0.1, 0.32, 0.57, 0.79, 0.93,
       1, 1, 0.95, 0.81, 0.62, 0.37, 0.14, 0.02, 0, 0, 0, 0)
# fmt: on


def run() -> dict:
    if not DATA.is_dir():
        return NO_DATA
    return {
        "own_connections": in_new_process(_in_turn, chicago(), ("dro", "ro", "dm")),
        "dm_alone": in_new_process(_in_turn, chicago(), ("dm",)),
        "through_the_substation": in_new_process(_in_turn, chicago(exchange_mw=0), ("dro",)),
    }


def _in_turn(document: dict, methods: tuple[str, ...]) -> dict:
    """The first method also pays for reading the files, and for the equilibria that all share."""
    load_solver()
    figures, started = {}, time.perf_counter()
    with peak_memory() as peak_mb:
        case = gridlane.load_case(document)
        for method in methods:
            summary = gridlane.solve(case, method, workers=2).summary()
            figures[method] = summary | {"seconds": time.perf_counter() - started}
            started = time.perf_counter()
    return figures | {"peak_mb": peak_mb()}


def chicago(exchange_mw: float = 0.83) -> dict:
    def data(name: str, **options: str) -> dict:
        return {"file": str(DATA / name), **options}

    def pv(name: str, column: str) -> dict:
        return data(f"history/{name}", column=column, timezone="Europe/Copenhagen")

    price = data("prices/energinet_DK2_2024_day_ahead.csv", column="SpotPriceEUR")
    return {
        "name": "chicago",
        "date": "2024-09-10",
        "market": {"price": price, "lost_load": 3000},
        "uncertainty": {"traffic_width": 0.1, "pv_width": 0.4},
        "traffic": {
            "links": data("roads/ChicagoSketch_net.tntp", time_unit="minutes"),
            "trips": data("roads/ChicagoSketch_trips.tntp"),
            "count_free_flow": True,
            "charging_share": 0.000293,  # 5 MW in the peak hour
            "profile": TRAFFIC,
        },
        "feeder": data("feeders/case118zh.m")
        | {"default_limit_mw": 11, "substation_mw": 30, "load_profile": FEEDER_LOAD}
        | ({"own_connections": True} if exchange_mw else {}),
        "solver": {"gap": 1e-7},
        "errors": {
            "pv": {
                "actual": pv("entsoe_DK2_2023_generation_actual.csv", "Solar"),
                "forecast": pv(
                    "entsoe_DK2_2023_wind_solar_forecast.csv", "Generation Solar Day Ahead"
                ),
            }
        },
        "microgrids": [_site(at, exchange_mw) for at in range(len(BUSES))],
    }


def _site(at: int, exchange_mw: float) -> dict:
    site = {"name": f"S{at + 1}", "bus": BUSES[at], "station_link": LINKS[at]}
    site |= {"exchange_mw": exchange_mw, "load_mw": SITE_LOAD_MW}
    if at % 2 == 0:
        site["pv_mw"] = [round(share * (10 + at) / 16, 3) for share in SUN]
    if at % 3 == 0:
        site["storage"] = {"power_mw": 0.42, "max_mwh": 0.83, "efficiency": 0.95, "cost": 15}
    if at % 4 == 1:
        site["generator"] = {"max_mw": 0.42, "a": 20, "b": 140}
    return site
