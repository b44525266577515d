observations: {operator: "parts.py:distance_and_x", interval: 0.24}
cycles: 500
