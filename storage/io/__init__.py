"""Reading and writing bytes, locally or at a URL: sources, destinations and the work folder."""
