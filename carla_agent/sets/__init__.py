"""Ellipsoidal families for any polytopic system; nothing here knows of cars."""
