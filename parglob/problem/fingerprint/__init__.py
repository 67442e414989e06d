"""A digest of functions and data, by which a stored run knows its problem again.

The user's functions count by their syntax, and by the values of the helpers, modules, constants
and attributes that they name. Installed libraries count by name. Whatever the functions themselves
write to is bookkeeping, and is left out; the rest of a container that they write into counts where
they read it. Files that they read are not followed.

An object with a method ``__fingerprint__`` counts as what that returns. Digests are stored, so a
change to them needs a new ``SCHEME``.
"""

from parglob.problem.fingerprint.walk import fingerprint, fingerprint_each

__all__ = ["fingerprint", "fingerprint_each"]
