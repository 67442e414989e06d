"""``function: model.py:energy``"""

from parglob.app.job.parts import Source
from parglob.problem.source import load_reference

SOURCE = Source(str, lambda reference, keywords: load_reference(reference))
