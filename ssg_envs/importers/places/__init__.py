"""Stations and port sites: their names and coordinates, look-up by id or name, and GeoJSON points."""
