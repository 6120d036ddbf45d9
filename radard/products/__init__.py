"""From one site's corrected data to its maps. `table` lists the products."""
