"""Pictures for people: colour scales, coastlines, and the PNG of a product."""
