"""These modules group what happened to many LSPs into incidents, and find the place of each.

``signs`` reads each tunnel's changes as signs, each with the places that could have caused it.
``hearing`` and ``witnesses`` say what else is known of a place.
Each kind of incident then takes the signs that
it explains, and ``log`` keeps the results.
"""
