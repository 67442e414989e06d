"""Find the most stable cluster of 26 Lennard-Jones atoms, and compare its rivals by their order."""

import parglob
from parglob.problems import descriptors, lennard_jones

result = parglob.minimize(lennard_jones(26), seed=1)

print(f"{result.message} It took {result.nlocal:,} local searches.\n")
print("     energy  hits     Q4     Q6  neighbours")
for minimum in result.minima[:5]:
    q4, q6, _, _ = descriptors.bond_order(minimum.x)
    neighbours = descriptors.coordination(minimum.x)[0]
    print(f"{minimum.fun:11.6f} {minimum.hits:5} {q4:6.3f} {q6:6.3f} {neighbours:11.2f}")
print("\nThe best, as an XYZ file:\n" + result.details["xyz"])
