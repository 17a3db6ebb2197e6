"""From a map's lanes to a `Road`, whatever the map's format.

A format supplies `pieces`. `passages` joins their rows, `route` picks the rows to drive through, `numbering`
gives each lane one number, `jogs` spreads their sideways steps out, `centre_line` and `table` measure them,
and `survey` puts these together.
"""
