"""Complete tiers of diagonal levels, order by order in Γ (docs/method.md, "Weak coupling")."""
