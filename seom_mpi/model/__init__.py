"""The physics, as frozen values in natural units (ħ = e = k_B = 1). It knows nothing of the method."""
