"""Formats that describe nodes and edges one by one: GML, GraphML, GEXF, JSON, DOT and Pajek."""
