"""The motion of the rain, and the forecast that follows from it."""
