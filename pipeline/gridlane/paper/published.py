"""The figures that the paper prints: Table V, and the text that follows it."""

# Energy in MWh, cost in dollars, and seconds on the authors' laptop with CPLEX.
TABLE_V = {
    "ro": {"bought_mwh": 719.9, "sold_mwh": 1026.7, "cost": 111_954.0, "seconds": 96.0},
    "dro": {"bought_mwh": 681.3, "sold_mwh": 1065.7, "cost": 90_474.0, "seconds": 187.0},
    "dm": {"bought_mwh": 648.8, "sold_mwh": 1289.3, "cost": 59_251.0, "seconds": 24.0},
}

TRADITIONAL_DRO_COST = 94_760.0
TRADITIONAL_TRADE_MWH = 702.3  # the text leaves open whether this is bought or sold
