"""The HTML report and its figures. Only this package loads matplotlib and Jinja2."""
