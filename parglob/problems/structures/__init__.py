"""Clusters, packings, cliques and distance geometry: problems with a search of their own."""
