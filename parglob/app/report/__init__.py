"""Results for the eye: ``report.html``, notebook output and matplotlib figures.

``panels`` describes each picture once, as a ``Chart``. ``svg`` draws charts for pages, in
milliseconds and with no library to import at the end of every job, and ``figure`` draws the same
charts with matplotlib.
"""
