"""Layers that follow the terrain: a lattice with cells left out of its plan, and its columns raised to the ground."""
