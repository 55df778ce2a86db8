import datetime as dt

import pytest


@pytest.fixture
def history(tmp_path):
    """Write relative errors [day, hour] as a file of forecasts and actuals, and name it."""

    def write(errors, name="pv", first=dt.datetime(2023, 5, 1)):
        rows = [
            f"{first + dt.timedelta(days=day, hours=hour)},{10 + hour},{(10 + hour) * (1 + error)}"
            for day, by_hour in enumerate(errors.tolist())
            for hour, error in enumerate(by_hour)
        ]
        path = tmp_path / f"{name}.csv"
        path.write_text("\n".join(["time,forecast,actual", *rows]))
        return {column: {"file": str(path), "column": column} for column in ("actual", "forecast")}

    return write


@pytest.fixture
def solar():
    """Two microgrids with PV and no roads."""
    sites = [{"name": name, "bus": 1, "exchange_mw": 5, "pv_mw": 2} for name in "AB"]
    return {"market": {"price": 50}, "microgrids": sites}
