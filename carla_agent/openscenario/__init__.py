"""OpenSCENARIO 1.0 to 1.3: reading its files, and playing their stories around the ego.

`reading` knows the XML, parameters and catalogues. `playing` moves the entities. `story` joins the two.
"""
