import pytest

from gridlane import InputError, load_case


@pytest.fixture
def small():
    """Three hours, two microgrids and two roads from node 1 to node 3."""
    return {
        "market": {"price": [50, 80, -10]},
        "traffic": {
            "trips": [{"from": 1, "to": 3, "vehicles": 100}],
            "links": [
                {"id": 1, "from": 1, "to": 2, "capacity": 100, "minutes": 5},
                {"id": 2, "from": 2, "to": 3, "capacity": 100, "minutes": 5},
                {"id": 3, "from": 1, "to": 3, "capacity": 100, "minutes": 9},
            ],
        },
        "feeder": {"lines": [{"from": 1, "to": 2, "limit_mw": 2}]},
        "microgrids": [
            {"name": "A", "bus": 1, "station_link": 1, "exchange_mw": 5, "load_mw": [1, 2, 3]},
            {"name": "B", "bus": 2, "exchange_mw": 5, "pv_mw": 1},
        ],
    }


@pytest.fixture
def faults_of():
    def load(source, overrides=None):
        with pytest.raises(InputError) as raised:
            load_case(source, overrides)
        return raised.value.faults

    return load
