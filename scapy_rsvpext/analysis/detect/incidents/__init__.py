"""These modules group what happened to many LSPs into incidents, and find the place of each.

A sign is one thing that went wrong, with the places that could have caused it. ``tunnels`` and
``neighbors`` read facts as signs, and ``gathering`` compares them. ``hearing`` and ``witnesses``
say what else is known of a place. Each kind of incident then takes the signs that it explains, and
``log`` keeps the results.
"""
