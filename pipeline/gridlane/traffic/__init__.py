"""Traffic equilibria with charging stops, and the station loads that follow from them."""

from gridlane.traffic.assignment import assign
from gridlane.traffic.boxes import StationBoxes, nominal_equilibria, station_boxes
from gridlane.traffic.equilibrium import Equilibrium, find_equilibrium, least_route_costs
from gridlane.traffic.network import RoadNetwork
from gridlane.traffic.routes import Routes

__all__ = [
    "Equilibrium",
    "RoadNetwork",
    "Routes",
    "StationBoxes",
    "assign",
    "find_equilibrium",
    "least_route_costs",
    "nominal_equilibria",
    "station_boxes",
]
