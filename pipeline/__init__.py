"""The stages between a city's feeds and its route decisions."""
