"""Results for the eye: ``report.html``, notebook output and matplotlib figures.

``panels`` describes each picture once, as a ``Chart``. ``svg`` draws charts for pages, so that a
job need not import matplotlib as it ends, and ``figure`` draws the same charts with matplotlib.
"""
