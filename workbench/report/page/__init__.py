"""An analysis as one web page."""
