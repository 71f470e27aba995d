"""The HTML report and its figures. Only this package loads matplotlib and Jinja2."""

import logging

# On import it would otherwise announce its font cache, and complain of a home that cannot be written.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
