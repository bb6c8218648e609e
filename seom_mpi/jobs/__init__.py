"""One life cycle for every kind of calculation, alone or on a grid. It knows no physics."""
