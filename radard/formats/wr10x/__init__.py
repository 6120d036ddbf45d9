"""The `.z` files of the ELDES WR10X."""
