"""The vectorised machinery, which applies terms and knows no physics."""
