"""From files to checked values: XML, expressions, parameters, catalogues and variations."""
