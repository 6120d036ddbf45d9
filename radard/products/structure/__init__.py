"""The build of a storm: levels, side views, tops, water content, hail and convective cores."""
